def life(k, u):
    if 0.83 < k < 0.908 or 1.0 < k < 1.048:
        raise ValueError("no convergence")
    return {"hours": 40000 / (k * u)}
