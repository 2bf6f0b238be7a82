from math import exp


def wear(k, voltage, pressure, depth, cells=100):
    return {"rate": 2e-4 * k * voltage / 600 * pressure * exp(-depth / 10) * (1 + 1 / cells)}
