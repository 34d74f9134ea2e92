/* Plain C loops over the same formulas as the Python peers, with what is constant along a row taken out of it. */
#include <math.h>
#include <stdlib.h>

/* fixed: span, revenue, holding, setup. row: the nine maintenance parameters. The cycle_end policy. */
static inline void cyclic_row(const double *fixed, const double *row, double n, const double *ms, long columns, double *out) {
    double cycle = fixed[0] / n, waiting = -row[0] * expm1(-row[1] * cycle) / row[1];
    double level = fixed[1] - fixed[2] * cycle - (fixed[3] + row[4] + row[5] * waiting + row[7] * (row[0] * cycle - waiting)) / cycle;
    double premium = row[6] - row[4] - row[5] * waiting, per_scale = cycle / row[2], shape = row[3], hard = row[8];
#pragma omp simd
    for (long j = 0; j < columns; j++) out[j] = level - (premium + hard * pow(ms[j] * per_scale, shape)) / (ms[j] * cycle);
}

void cyclic_grid(const double *fixed, const double *row, const double *ns, long rows, const double *ms, long columns, double *out) {
#pragma omp parallel for
    for (long i = 0; i < rows; i++) cyclic_row(fixed, row, ns[i], ms, columns, out + i * columns);
}

void cyclic_sweep(const double *fixed, const double *table, long scenarios, const double *ns, long rows, const double *ms, long columns, double *out) {
#pragma omp parallel for
    for (long s = 0; s < scenarios; s++) {
        double line[columns], best = -1e300;
        for (long i = 0; i < rows; i++) {
            cyclic_row(fixed, table + 9 * s, ns[i], ms, columns, line);
            for (long j = 0; j < columns; j++) best = fmax(best, line[j]);
        }
        out[s] = best;
    }
}

/* products is [field, product]. out is [scenario, n]. */
void reserve_costs(const double *plant, const double *products, long count, const double *table, long scenarios, const double *ns, long size, double *out) {
#pragma omp parallel for collapse(2)
    for (long s = 0; s < scenarios; s++)
        for (long j = 0; j < size; j++) {
            const double *row = table + 6 * s;
            double n = ns[j], total = plant[3];
            for (long i = 0; i < count; i++) {
                double demand = products[i], rate = products[count + i], use = demand / plant[0];
                double slot = (plant[0] / n - plant[2]) * demand / rate / plant[1], run = slot, step;
                do {
                    double cdf = -expm1(-row[1] * run);
                    step = (run + row[2] * row[0] * (run - cdf / row[1]) - slot) / (1 + row[2] * row[0] * cdf);
                    run -= step;
                } while (step > 1e-8 * run);
                double down = slot - run, failed = down / row[2], rise = (rate - use) * run / 2, dip = rise - use * down, peak = dip + rise;
                double excess = rate * run - demand / n, surplus = fmax(excess, 0);
                double area = (rise + dip + peak) * run / 4 + (rise + dip) * down / 2 + (peak * peak - surplus * surplus) / (2 * use);
                total += products[2 * count + i] * area + products[3 * count + i] * surplus + row[5] * (surplus - excess)
                       + row[4] * (row[0] * run - failed) + (row[3] + plant[4]) * failed;
            }
            out[s * size + j] = n * total;
        }
}

/* wear: limit, noise, shape, cut-off. Adds one Gauss panel in x = m * u to the moments, [batches, F0, F1, F2, dropped][tau]. */
static void condition_panel(const double *wear, const double *gauss, double c, long m, double low, double high, int row, const double *factors, long size, double *moments) {
    for (int q = 0; q < 24 && high > low; q++) {
        double u = (low + (high - low) * (1 + gauss[q]) / 2) / (m ? m : 1), weight = (high - low) / (m ? m : 1) * gauss[24 + q] / 2 * wear[2] / u;
        for (long j = m; j > 0 && c - j * u < 6.5 * wear[1]; j--) weight *= 0.5 * erfc((j * u - c) / wear[1] * M_SQRT1_2);
        double power = pow(u, wear[2]), f = wear[0] / u - m, *out = moments + row * size;
#pragma omp simd
        for (long t = 0; t < size; t++) {
            double y = fmin(power * factors[t], 600), density = weight * y * exp(-y);
            out[t] += density;
            if (row == 1) out[size + t] += density * f, out[2 * size + t] += density * f * f;
        }
    }
}

/* out is [C, moment, tau]; factors is (scale * tau)^-shape. */
void condition_moments(const double *wear, const double *gauss, const double *cs, long count, const double *factors, long size, double *out) {
#pragma omp parallel for schedule(dynamic)
    for (long i = 0; i < count; i++) {
        double c = cs[i], limit = wear[0], *moments = out + 5 * size * i;
        for (long t = 0; t < 5 * size; t++) moments[t] = 0;
        for (double u = limit; u < 16 * limit; u *= 2) condition_panel(wear, gauss, c, 0, u, 2 * u, 1, factors, size, moments);
        for (long m = 0; m <= (long)wear[3]; m++) {
            int row = m < wear[3] ? 0 : 4;
            double end = row || !m ? limit : limit * m / (m + 1), low = m ? fmin(c - 6.5 * wear[1], end) : limit, power = pow(low / (m ? m : 1), wear[2]);
#pragma omp simd
            for (long t = 0; t < size; t++) moments[row * size + t] += 1 - exp(-power * factors[t]);
            if (!m) continue;
            condition_panel(wear, gauss, c, m, low, fmin(c + 5.5 * wear[1], end), row, factors, size, moments);
            condition_panel(wear, gauss, c, m, end, c - 6.5 * wear[1], 1, factors, size, moments);
            condition_panel(wear, gauss, c, m, fmax(end, c - 6.5 * wear[1]), c + 5.5 * wear[1], 1, factors, size, moments);
        }
    }
}
