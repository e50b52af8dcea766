/* The innermost loops, on row-major arrays of doubles. They are in C so that the small ones are
 * inlined, and the large ones keep their sums in vector registers.
 *
 * Every element is summed in the same order however wide the registers are, so a result does not
 * depend on the processor. A target never overlaps what is added to it.
 */
#ifndef ROBUST_ESTIMATION_LOOPS_H
#define ROBUST_ESTIMATION_LOOPS_H

#include <string.h>

/* The loader picks the AVX copy of a function where the processor has it. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDEST __attribute__((target_clones("avx", "default")))
#else
#define WIDEST
#endif

enum { LANES = 4 };
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));
#define AT(address) (*(Lanes *)(address))

static inline void re_clear(double *target, int count) {
    memset(target, 0, count * sizeof(double));
}

static inline void re_copy(double *target, const double *source, int count) {
    memcpy(target, source, count * sizeof(double));
}

static inline void re_add_scaled(double *target, const double *source, double factor, int count) {
    for (int i = 0; i < count; i++) target[i] += factor * source[i];
}

static inline double re_dot(const double *a, const double *b, int count) {
    double total = 0.0;
    for (int i = 0; i < count; i++) total += a[i] * b[i];
    return total;
}

/* Below, a row whose length is no multiple of LANES ends in a block that overlaps the one before.
 * That block is read first and written last, so the overlap is merely computed twice. */

/* target = start + the sum of weights[k] times row which[k] of the matrix. */
WIDEST static inline void re_combine_rows(
    double *target, const double *start, const double *matrix, const int *which,
    const double *weights, int count, int columns
) {
    if (columns < LANES) {
        memmove(target, start, columns * sizeof(double));
        for (int k = 0; k < count; k++)
            re_add_scaled(target, matrix + which[k] * columns, weights[k], columns);
        return;
    }
    const int last = columns - LANES;
    const Lanes end = AT(start + last);
    int j = 0;
    for (; j + LANES < last; j += 2 * LANES) {
        Lanes left = AT(start + j), right = AT(start + j + LANES);
        for (int k = 0; k < count; k++) {
            const double *row = matrix + which[k] * columns + j;
            left += weights[k] * AT(row);
            right += weights[k] * AT(row + LANES);
        }
        AT(target + j) = left, AT(target + j + LANES) = right;
    }
    j = j < last ? j : last;
    Lanes left = j < last ? AT(start + j) : end, right = end;
    for (int k = 0; k < count; k++) {
        const double *row = matrix + which[k] * columns;
        left += weights[k] * AT(row + j);
        right += weights[k] * AT(row + last);
    }
    AT(target + j) = left, AT(target + last) = right;
}

/* target += a b for `rows` rows. With that a constant, all of their sums stay in registers. */
__attribute__((always_inline)) static inline void add_band(
    double *restrict target, const double *restrict a, const double *restrict b, const int rows,
    int inner, int columns
) {
    const int last = columns - LANES;
    Lanes ends[LANES], sums[LANES];
#pragma GCC unroll 4
    for (int i = 0; i < rows; i++) ends[i] = AT(target + i * columns + last);
    for (int next = 0; next < columns; next += LANES) {
        const int j = next < last ? next : last;
#pragma GCC unroll 4
        for (int i = 0; i < rows; i++) sums[i] = j < last ? AT(target + i * columns + j) : ends[i];
        for (int k = 0; k < inner; k++) {
            const Lanes block = AT(b + k * columns + j);
#pragma GCC unroll 4
            for (int i = 0; i < rows; i++) sums[i] += a[i * inner + k] * block;
        }
#pragma GCC unroll 4
        for (int i = 0; i < rows; i++) AT(target + i * columns + j) = sums[i];
    }
}

/* target += a b */
WIDEST static inline void re_add_product(
    double *target, const double *a, const double *b, int rows, int inner, int columns
) {
    int i = 0;
    if (inner == 1) /* as in most updates; with a constant, the innermost loop goes */
        for (; columns >= LANES && i + LANES <= rows; i += LANES)
            add_band(target + i * columns, a + i, b, LANES, 1, columns);
    for (; columns >= LANES && i + LANES <= rows; i += LANES)
        add_band(target + i * columns, a + i * inner, b, LANES, inner, columns);
    for (; columns >= LANES && i < rows; i++)
        add_band(target + i * columns, a + i * inner, b, 1, inner, columns);
    for (; i < rows; i++)
        for (int k = 0; k < inner; k++)
            re_add_scaled(target + i * columns, b + k * columns, a[i * inner + k], columns);
}

#undef AT
#undef WIDEST
#endif
