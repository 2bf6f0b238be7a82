def life(k, u):
    return {"hours": 80000 / (k * u + k**2)}
