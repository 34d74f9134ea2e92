from scipy import optimize

from tests.reference.laws import integral_of_cdf


def total_cost(case, n):
    products, horizon = case["products"], case["horizon"]
    inspections = len(products) if case["policy"] == "each_setup" else 1
    load = sum(p["demand"] / p["production_rate"] for p in products)
    overhead = len(products) * case["setup_time"] + inspections * case["inspection_time"]

    def failures(age, run):
        return case["defect_rate"] * float(
            integral_of_cdf(case["delay"], age + run) - integral_of_cdf(case["delay"], age)
        )

    cost, age = len(products) * case["setup_cost"] + inspections * case["inspection_cost"], 0.0
    for product in products:
        rate, use = product["production_rate"], product["demand"] / horizon
        slot = (horizon / n - overhead) * product["demand"] / rate / load
        run = optimize.brentq(
            lambda t, age=age, slot=slot: t + case["repair_time"] * failures(age, t) - slot,
            0,
            slot * 1.001,
            xtol=1e-15,
            rtol=1e-15,
        )
        failed, down = failures(age, run), slot - run
        rise = (rate - use) * run / 2
        dip = rise - use * down
        peak = dip + rise
        surplus, short = max(0, rate * run - product["demand"] / n), max(0, product["demand"] / n - rate * run)
        area = (
            rise * run / 4
            + (rise + dip) * down / 2
            + (dip + peak) * run / 4
            + peak**2 / (2 * use)
            - surplus**2 / (2 * use)
        )
        cost += (
            product["holding_cost"] * area + product["surplus_holding_cost"] * surplus + case["shortage_cost"] * short
        )
        cost += case["defect_cost"] * (case["defect_rate"] * run - failed)
        cost += (case["failure_cost"] + case["nonconforming_cost"] * case["nonconforming_per_failure"]) * failed
        age = age + run if case["policy"] == "cycle_end" else 0.0
    return n * cost
