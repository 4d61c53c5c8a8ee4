/* The three models in double precision, one walker at a time. See ../peer.py for the protocol.
 *
 * The parameters in capitals are compile-time constants, and the chain's loops are written so
 * that the compiler can vectorise them along the sites.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

typedef struct {
    double current, activity; /* tJ and tQ1 */
} Totals;

/* Blackman and Vigna's xoshiro256++. */
static uint64_t rng[4];

static inline uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

static inline uint64_t word(void) {
    uint64_t drawn = rotate(rng[0] + rng[3], 23) + rng[0], shifted = rng[1] << 17;
    rng[2] ^= rng[0], rng[3] ^= rng[1], rng[1] ^= rng[2], rng[0] ^= rng[3];
    rng[2] ^= shifted, rng[3] = rotate(rng[3], 45);
    return drawn;
}

static void seed_with(uint64_t seed) {
    for (int i = 0; i < 4; i++) rng[i] = (4 * seed + i + 1) * 0x9E3779B97F4A7C15;
    for (int i = 0; i < 64; i++) word();
}

static inline double uniform(void) { return ((int64_t)(word() >> 11) + 0.5) * 0x1p-53; }

/* Marsaglia and Tsang's ziggurat: 256 layers of equal area, the lowest with the tail. */
#define TAIL 3.6541528853610088
static double edge[257], height[257];

static void build_ziggurat(void) {
    double base = exp(-TAIL * TAIL / 2), area = TAIL * base + sqrt(M_PI / 2) * erfc(TAIL / M_SQRT2);
    edge[0] = area / base, edge[1] = TAIL, height[1] = base, height[256] = 1;
    for (int i = 2; i < 256; i++) {
        height[i] = height[i - 1] + area / edge[i - 1];
        edge[i] = sqrt(-2 * log(height[i]));
    }
}

static inline double normal(void) {
    for (;;) {
        uint64_t drawn = word();
        int i = drawn & 255;
        double x = ((int64_t)drawn >> 11) * 0x1p-52 * edge[i], beyond;
        if (fabs(x) < edge[i + 1]) return x;
        if (i == 0) {
            do beyond = -log(uniform()) / TAIL;
            while (-2 * log(uniform()) < beyond * beyond);
            return copysign(TAIL + beyond, x);
        }
        if (height[i] + uniform() * (height[i + 1] - height[i]) < exp(-x * x / 2)) return x;
    }
}

/* Position Verlet, with the two half drifts merged: x lags half a step, and x[0] is a wall. */
static Totals chain(long burn_in, long steps) {
    const double h = CHAIN_STEP, bath[2] = {CHAIN_T + DELTA_T, CHAIN_T - DELTA_T};
    double x[SITES + 2] = {0}, v[SITES], mass[SITES], kick[SITES], tension[SITES + 1], wait[2];
    Totals totals = {0};
    for (int i = 0; i < SITES; i++) {
        mass[i] = 1 + (MASS_RATIO - 1) * i / (SITES - 1);
        kick[i] = h / mass[i];
        v[i] = sqrt(2 * CHAIN_T / mass[i]) * normal();
    }
    for (int end = 0; end < 2; end++) wait[end] = -log(uniform()) / RATE;
    for (long step = -burn_in; step < steps; step++) {
        if (step == 0) totals = (Totals){0};
        for (int i = 0; i < SITES; i++) x[i + 1] += h * v[i];
        for (int i = 0; i <= SITES; i++) {
            double d = x[i + 1] - x[i];
            tension[i] = d * (1 + ANHARMONICITY * d * d);
        }
        for (int i = 0; i < SITES; i++) v[i] += kick[i] * (tension[i + 1] - tension[i]);
        for (int end = 0; end < 2; end++)
            for (wait[end] -= h; wait[end] <= 0; wait[end] -= log(uniform()) / RATE) {
                int i = end * (SITES - 1);
                double fresh = sqrt(bath[end] / mass[i]) * normal();
                double after = mass[i] * fresh * fresh / 2, before = mass[i] * v[i] * v[i] / 2;
                double weight = (1 - 2 * end) * CHAIN_T / 4;
                totals.current += weight * (after - before);
                totals.activity += weight * (after + before - CHAIN_T);
                x[i + 1] += h / 2 * (v[i] - fresh);
                v[i] = fresh;
            }
    }
    return totals;
}

/* Drift, exact relaxation of the velocity, drift. The flow takes two sines, as in the library. */
static Totals tracer(long burn_in, long steps) {
    const double h = TRACER_STEP, drift = TRACER_FORCE / FRICTION, relax = -expm1(-FRICTION * h);
    const double kick = sqrt(TRACER_T * relax * (2 - relax));
    double x = uniform(), y = uniform(), vx = 0, vy = 0, moved = 0, noise = 0;
    for (long step = -burn_in; step < steps; step++) {
        if (step == 0) moved = noise = 0;
        double before = vx, xi = normal();
        x += h * vx, y += h * vy;
        x -= rint(x), y -= rint(y); /* the sine is quickest for a small argument */
        double p = sin(2 * M_PI * (x + y)), q = sin(2 * M_PI * (x - y));
        vx += relax * ((q + p) / 2 + drift - vx) + kick * xi;
        vy += relax * ((q - p) / 2 - vy) + kick * normal();
        moved += h / 2 * (before + vx), noise += xi;
    }
    double gain = 2 * TRACER_T * relax / (FRICTION * kick);
    return (Totals){moved, gain * noise + drift * h * steps - moved};
}

static inline double slope(double x) { return cos(x + sin(x) / 2) * (1 + cos(x) / 2); }

/* The stochastic Heun method. */
static Totals ratchet(long burn_in, long steps) {
    const double h = RATCHET_STEP, spread = sqrt(2 * RATCHET_T * h);
    double x = M_PI * (2 * uniform() - 1);
    Totals totals = {0};
    for (long step = -burn_in; step < steps; step++) {
        if (step == 0) totals = (Totals){0};
        double push = RATCHET_FORCE * h + spread * normal(), first = slope(x);
        double pull = h / 2 * (first + slope(x + push - h * first));
        x += push - pull;
        if (fabs(x) > M_PI) x -= copysign(2 * M_PI, x);
        totals.current += push - pull, totals.activity += pull;
    }
    return totals;
}

int main(void) {
    char name[16];
    long walkers, burn_in, steps, seed;
    build_ziggurat();
#ifdef __clang__
    puts("{\"software\": \"clang " __clang_version__ "\"}");
#else
    puts("{\"software\": \"gcc " __VERSION__ "\"}");
#endif
    fflush(stdout);
    while (scanf("%15s %*s %ld %ld %ld %ld", name, &walkers, &burn_in, &steps, &seed) == 5) {
        int is_chain = !strcmp(name, "chain"), is_tracer = !strcmp(name, "tracer");
        double time = steps * (is_chain ? CHAIN_STEP : is_tracer ? TRACER_STEP : RATCHET_STEP);
        double sum = 0, squares = 0, activity = 0;
        seed_with(seed);
        clock_t began = clock();
        for (long walker = 0; walker < walkers; walker++) {
            Totals totals = (is_chain ? chain : is_tracer ? tracer : ratchet)(burn_in, steps);
            sum += totals.current / time, squares += pow(totals.current / time, 2);
            activity += totals.activity / time;
        }
        double seconds = (double)(clock() - began) / CLOCKS_PER_SEC, mean = sum / walkers;
        printf("{\"seconds\": %g, \"value\": %.9g, \"error\": %g, \"activity\": %g}\n", seconds,
               mean, sqrt((squares / walkers - mean * mean) / (walkers - 1)), activity / walkers);
        fflush(stdout);
    }
}
