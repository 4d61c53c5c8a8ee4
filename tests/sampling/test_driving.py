import pytest

import ldtransport as ldt


def test_a_run_with_no_barrier_crossing_warns():
    """The true current is positive, but every walker sits in its well."""
    with pytest.warns(ldt.SamplingWarning, match="too short"):
        ldt.mean_current(
            ldt.Ratchet(temperature=0.1, force=0.05), walkers=512, duration=100, seed=1
        )


def test_too_short_a_burn_in_warns():
    chain = ldt.FPUTChain(delta_t=0.09, anharmonicity=30, step=0.05)

    class Cold(ldt.FPUTChain):
        has_corrector = False

        def start(self, walkers, rng):
            return 0 * chain.start(walkers, rng)

        def advance(self, state, streams, steps, totals):
            totals[:] = ldt.model.propagate(chain, state, streams, steps, len(totals))[..., :5]

    with pytest.warns(ldt.SamplingWarning, match="burn-in|too short"):
        ldt.mean_current(Cold(), walkers=256, duration=600, burn_in=0, seed=1)
