/* C loops over the same formulas as the Python peers, with what is constant along a row taken out of it. */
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

/* out = left @ right, for the few factors of a cyclic grid. A constant rank lets the compiler unroll the sum. */
static inline void product_row(const double *left, const double *right, long rank, long columns, double *restrict out) {
#pragma omp simd
    for (long j = 0; j < columns; j++) {
        double total = left[0];
        for (long r = 1; r < rank; r++) total += left[r] * right[r * columns + j];
        out[j] = total;
    }
}

void low_rank_product(const double *left, long rows, const double *right, long rank, long columns, double *out) {
#pragma omp parallel for
    for (long i = 0; i < rows; i++)
        if (rank == 3) product_row(left + 3 * i, right, 3, columns, out + i * columns);
        else product_row(left + 6 * i, right, 6, columns, out + i * columns);
}

/* The best profit over n = 1 ... count, with the best m of each n in closed form. shares and marks describe the k stops. */
void cyclic_best(const double *fixed, const double *shares, const double *marks, long k, const double *table, long scenarios, long count, double *out) {
    double cycles[count], logs[count];
    for (long i = 0; i < count; i++) cycles[i] = fixed[0] / (i + 1), logs[i] = log(cycles[i]);
#pragma omp parallel for schedule(dynamic, 64)
    for (long s = 0; s < scenarios; s++) {
        const double *row = table + 9 * s;
        double shape = row[3], price = row[8] / pow(row[2], shape), dearer = k * (row[6] - row[4]), best = -1e300;
        double waiting[k][count], level[count], most[count], hard[count], real_m[count], ceiling[count];
        for (long i = 0; i < count; i++) level[i] = most[i] = 0;
        for (long stop = 0; stop < k; stop++)
#pragma omp simd
            for (long i = 0; i < count; i++) {
                waiting[stop][i] = row[0] / row[1] * (1 - exp(-row[1] * shares[stop] * cycles[i]));
                level[i] += waiting[stop][i], most[i] = fmax(most[i], waiting[stop][i]);
            }
#pragma omp simd reduction(max : best)
        for (long i = 0; i < count; i++) {
            level[i] = fixed[1] - row[7] * row[0] - fixed[2] * cycles[i] - (fixed[3] + k * row[4] + (row[5] - row[7]) * level[i]) / cycles[i];
            best = fmax(best, level[i]);
        }
        if (shape <= 1) { out[s] = best; continue; }
        /* With a real m, even intervals and the most that an overhaul can clear, the profit has a ceiling. */
#pragma omp simd
        for (long i = 0; i < count; i++) {
            double premium = (dearer - row[5] * k * most[i]) / cycles[i];
            hard[i] = price * exp((shape - 1) * logs[i]);
            real_m[i] = fmin(k * exp(log(fmax(premium, 1e-300) / (k * hard[i] * (shape - 1))) / shape), 1e15);
            ceiling[i] = level[i] - premium / real_m[i] * shape / (shape - 1);
        }
        /* Whole m are priced at the n with the highest ceilings, while those can still win. */
        for (best = -1e300;;) {
            long i = 0;
            for (long j = 1; j < count; j++) if (ceiling[j] > ceiling[i]) i = j;
            if (ceiling[i] <= best) break;
            ceiling[i] = -1e300;
            for (long first = (long)real_m[i] - k + 1, m = first > 2 ? first : 2; m < first + 2 * k || m == 2; m++) {
                double cleared = 0, wear = 0, lengths[k];
                for (long j = 0, stop = 0; j < k; j++) {
                    lengths[j] = m / k + marks[stop + m % k] - marks[stop];
                    stop = (stop + m) % k, cleared += waiting[(stop + k - 1) % k][i];
                }
#pragma omp simd reduction(+ : wear)
                for (long j = 0; j < k; j++) wear += exp(shape * log(lengths[j]));
                best = fmax(best, level[i] - ((dearer - row[5] * cleared) / cycles[i] + hard[i] * wear) / m);
            }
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
