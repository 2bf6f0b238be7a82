"""A study whose depth grows at a constant, lognormal rate, so that its answers have closed forms."""


def lognormal(sigma, kind="aleatory"):
    return {"dist": "lognormal", "median": 1, "sigma": sigma, "kind": kind}


def wear(k, u):
    return {"rate": 0.01 * k * u}


INPUTS = {"k": lognormal(0.3, "epistemic"), "u": lognormal(0.1)}
WEARS = {
    "states": {"depth": {"rate": "rate"}},
    "failures": {"cover": {"quantity": "depth", "above": 200}},
    "mission": {"segments": [{"duration": 12000}]},
}
