/* Prints one core's arithmetic peak in flop/s, and its memory bandwidth in bytes/s. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifdef __AVX512F__
enum { LANES = 16 };
#else
enum { LANES = 8 };
#endif
enum { CHAINS = 12, ROUNDS = 20000000, VALUES = 1 << 25, TRIES = 5 };
typedef float Vector __attribute__((vector_size(LANES * sizeof(float))));

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* Independent chains of fused multiply-adds, enough to hide their latency. */
static double arithmetic(void) {
    static volatile float seed = 0.5f;
    Vector factor = (Vector){0} + seed, chains[CHAINS];
    for (int chain = 0; chain < CHAINS; chain++) chains[chain] = factor * (float)chain;
    double start = now();
    for (int round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 12
        for (int chain = 0; chain < CHAINS; chain++) chains[chain] = chains[chain] * factor + factor;
    }
    Vector total = {0};
    for (int chain = 0; chain < CHAINS; chain++) total += chains[chain];
    for (int lane = 0; lane < LANES; lane++) seed += 1e-9f * total[lane];
    return 2.0 * LANES * CHAINS * ROUNDS / (now() - start);
}

/* A time step's traffic: three arrays read, and one of them written. */
static double bandwidth(float *restrict next, const float *now_level, const float *courant) {
    double start = now();
    for (int i = 0; i < VALUES; i++) next[i] += courant[i] * now_level[i];
    __asm__ volatile("" : : "r"(next) : "memory");
    return 4.0 * sizeof(float) * VALUES / (now() - start);
}

int main(void) {
    float *values = malloc(3 * sizeof(float) * VALUES);
    if (!values) return 1;
    for (int i = 0; i < 3 * VALUES; i++) values[i] = 1.0f;
    double flops = 0, bytes = 0;
    for (int try = 0; try < TRIES; try++) {
        double speed = arithmetic(), flow = bandwidth(values, values + VALUES, values + 2 * VALUES);
        if (speed > flops) flops = speed;
        if (flow > bytes) bytes = flow;
    }
    printf("%g %g\n", flops, bytes);
    return 0;
}
