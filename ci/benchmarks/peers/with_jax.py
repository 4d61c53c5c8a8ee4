"""The three models in JAX: `jit` and `lax.scan` over a batch. See ../peer.py for the protocol."""

import os

if hasattr(os, "sched_setaffinity"):  # before XLA counts its cores
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import json
import math
import sys
import time
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, random

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")

P = SimpleNamespace(**json.loads(sys.argv[1]))
BLOCK = 50  # steps whose noise is drawn at once, and whose totals are summed in the run's precision
MASSES = np.linspace(1, P.MASS_RATIO, P.SITES)[:, None]

State = tuple[Array, ...]


def chain_start(rng: np.random.Generator, walkers: int) -> list[np.ndarray]:
    v = rng.normal(size=(P.SITES, walkers)) * np.sqrt(2 * P.CHAIN_T / MASSES)
    return [0 * v, v]


def chain(key: Array, state: State) -> tuple[State, Array, Array]:
    """Several collisions of one end in one step count as one, which leaves J as it is."""
    h, (x, _) = P.CHAIN_STEP, state
    masses, sides = MASSES.astype(x.dtype), np.array([[1], [-1]], x.dtype)
    ends, chance = masses[[0, -1]], -math.expm1(-P.RATE * h)
    # One uniform number decides whether an end collides and, rescaled, gives its new velocity.
    dice = random.uniform(key, (BLOCK, 2, x.shape[1]), x.dtype) / chance
    fresh = lax.erf_inv(jnp.clip(2 * dice - 1, -1 + 1e-6, 1 - 1e-6))
    fresh *= np.sqrt(2 * (P.CHAIN_T + sides * P.DELTA_T) / ends)

    def step(carry: State, noise: State) -> tuple[State, None]:
        (x, v, gained, both), (hit, drawn) = carry, noise
        stretch = jnp.diff(jnp.pad(x + h / 2 * v, ((1, 1), (0, 0))), axis=0)
        kicked = v + h / masses * jnp.diff(stretch * (1 + P.ANHARMONICITY * stretch**2), axis=0)
        x += h / 2 * (v + kicked)
        old = jnp.stack([kicked[0], kicked[-1]])
        new = jnp.where(hit, drawn, old)
        gained += ends / 2 * (new**2 - old**2)
        both += jnp.where(hit, ends / 2 * (new**2 + old**2) - P.CHAIN_T, 0)
        return (x, kicked.at[0].set(new[0]).at[-1].set(new[1]), gained, both), None

    zero = jnp.zeros_like(dice[0])
    x, v, gained, both = lax.scan(step, (*state, zero, zero), (dice < 1, fresh))[0]
    return (x, v), P.CHAIN_T / 4 * (gained[0] - gained[1]), P.CHAIN_T / 4 * (both[0] - both[1])


def tracer_start(rng: np.random.Generator, walkers: int) -> list[np.ndarray]:
    return [*rng.uniform(size=(2, walkers)), *np.zeros((2, walkers))]


def tracer(key: Array, state: State) -> tuple[State, Array, Array]:
    """Along the diagonals p = x + y and q = x - y the flow takes two sines, as in the library."""
    h, drift = P.TRACER_STEP, P.TRACER_FORCE / P.FRICTION
    relax = -math.expm1(-P.FRICTION * h)
    kick = math.sqrt(2 * P.TRACER_T * relax * (2 - relax))
    noise = random.normal(key, (BLOCK, 2, len(state[0])), state[0].dtype)

    def step(carry: State, xi: Array) -> tuple[State, None]:
        p, q, vp, vq = carry
        p, q = p + h * vp, q + h * vq  # they lag by half a step
        vp += relax * (jnp.sin(2 * math.pi * q) + drift - vp) + kick * xi[0]
        vq += relax * (jnp.sin(2 * math.pi * p) + drift - vq) + kick * xi[1]
        return (p, q, vp, vq), None

    def position(p: Array, q: Array, vp: Array, vq: Array) -> Array:
        return (p + q + h / 2 * (vp + vq)) / 2

    p, q, vp, vq = lax.scan(step, state, noise)[0]
    moved = position(p, q, vp, vq) - position(*state)
    pushed = 2 * P.TRACER_T * relax / (P.FRICTION * kick) * noise.sum((0, 1)) + drift * h * BLOCK
    return (p - jnp.round(p), q - jnp.round(q), vp, vq), moved, pushed - moved


def ratchet_start(rng: np.random.Generator, walkers: int) -> list[np.ndarray]:
    return [rng.uniform(-math.pi, math.pi, walkers)]


def ratchet(key: Array, state: State) -> tuple[State, Array, Array]:
    h, (began,) = P.RATCHET_STEP, state
    noise = random.normal(key, (BLOCK, len(began)), began.dtype)
    pushes = P.RATCHET_FORCE * h + math.sqrt(2 * P.RATCHET_T * h) * noise

    def slope(x: Array) -> Array:
        return jnp.cos(x + jnp.sin(x) / 2) * (1 + jnp.cos(x) / 2)

    def step(x: Array, push: Array) -> tuple[Array, None]:
        first = slope(x)
        return x + push - h / 2 * (first + slope(x + push - h * first)), None

    x = lax.scan(step, began, pushes)[0]
    wrapped = x - 2 * math.pi * jnp.round(x / (2 * math.pi))
    return (wrapped,), x - began, pushes.sum(0) - (x - began)


MODELS = {
    "chain": (chain_start, chain, P.CHAIN_STEP),
    "tracer": (tracer_start, tracer, P.TRACER_STEP),
    "ratchet": (ratchet_start, ratchet, P.RATCHET_STEP),
}


@partial(jax.jit, static_argnums=0)
def advance(name: str, key: Array, state: State, blocks: int) -> tuple[State, Array]:
    def block(number: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
        state, *gains = MODELS[name][1](random.fold_in(key, number), carry[0])
        return state, carry[1] + jnp.stack(gains)

    return lax.fori_loop(0, blocks, block, (state, jnp.zeros((2, state[0].shape[-1]))))


def run(name: str, precision: str, walkers: int, burn_in: int, steps: int, seed: int) -> dict:
    start, _, h = MODELS[name]
    assert steps % BLOCK == 0
    state = tuple(jnp.asarray(a, precision) for a in start(np.random.default_rng(seed), walkers))
    first, second = random.split(random.key(seed))
    jax.block_until_ready(advance(name, first, state, 0))  # compiles
    began = time.process_time()
    state, _ = advance(name, first, state, burn_in // BLOCK)
    currents = np.asarray(advance(name, second, state, steps // BLOCK)[1])[0] / (steps * h)
    seconds = time.process_time() - began
    error = currents.std(ddof=1) / math.sqrt(walkers)
    return {"seconds": seconds, "value": currents.mean(), "error": error}


print(json.dumps({"software": f"JAX {jax.__version__}"}), flush=True)
for line in sys.stdin:
    name, precision, *counts = line.split()
    print(json.dumps(run(name, precision, *map(int, counts))), flush=True)
