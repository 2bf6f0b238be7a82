"""Wraps CalculiX, a finite element code, as a model that marches in time, and compares the result with a closed form.

A bar creeps under a load that steps between two levels. CalculiX chooses its own increments. Its creep law is
Norton's with time hardening, whose histories are strain = a stress^n t^(m + 1) / (m + 1); flown by equivalent age, that
is the strain-hardening rule. Needs ``ccx`` (Debian: calculix-ccx). The material is notional.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import uqlife

MODULUS, LENGTH, EXPONENT, HARDENING, COEFFICIENT, SIGMA = 200e3, 10.0, 3, -0.5, 1e-11, 0.25
SPELLS, LIMIT = [(100.0, 3000.0), (70.0, 9000.0)], 0.025  # MPa and hours; mm
CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
NODES = "\n".join(
    f"{n}, {x}, {y}, {z}" for n, (z, (x, y)) in enumerate(((z, c) for z in (0, LENGTH) for c in CORNERS), 1)
)
DECK = f"""*NODE, NSET=ALL
{NODES}
*ELEMENT, TYPE=C3D8, ELSET=BAR
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=TIP
7
*BOUNDARY
1, 1, 3
2, 2, 3
3, 3, 3
4, 3, 3
4, 1, 1
*MATERIAL, NAME=METAL
*ELASTIC
{MODULUS}, 0.3
*CREEP, LAW=NORTON
{{{{ "%.10e" | format({COEFFICIENT} * creep) }}}}, {EXPONENT}, {HARDENING}
*SOLID SECTION, ELSET=BAR, MATERIAL=METAL
*AMPLITUDE, NAME=HELD
0, 1, 1e6, 1
*STEP, INC=100000
*VISCO, CETOL=2e-6
1e-3, 1e5, 1e-12, 500
*DLOAD, AMPLITUDE=HELD
1, P2, -{{{{ "%.10e" | format(stress) }}}}
*NODE PRINT, NSET=TIP
U
*END STEP
"""


def elongation(creep):
    """At the end of the mission, by strain hardening."""
    power = HARDENING + 1
    ages = sum(hours * (COEFFICIENT * creep * stress**EXPONENT / power) ** (1 / power) for stress, hours in SPELLS)
    return LENGTH * (ages**power + SPELLS[-1][0] / MODULUS)


def simulated_elongation(study, creep):
    """The same from one run of CalculiX at each level, with no response surface."""
    strain = 0.0
    for (stress, hours), level in zip(SPELLS, study.tables["levels"], strict=True):
        run = study.simulate(level, values={"creep": creep})["outputs"]
        times, strains = run["t"]["value"], np.array(run["elongation"]["value"]) / LENGTH - stress / MODULUS
        strain = np.interp(np.interp(strain, strains, times, left=0) + hours, times, strains)
    return LENGTH * (strain + SPELLS[-1][0] / MODULUS)


def main():
    if not shutil.which("ccx"):
        sys.exit("CalculiX's ccx is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bar.inp.j2").write_text(DECK)
        read = {
            "t": {"file": "bar.dat", "regex": r"and time +(\S+)", "pick": "all"},
            "elongation": {"file": "bar.dat", "regex": r"^ +7 +\S+ +\S+ +(\S+)", "pick": "all"},
        }
        model = {"command": ["ccx", "bar"], "templates": ["bar.inp.j2"], "read": read, "time": "t"}
        study = uqlife.Study(
            folder=folder,
            model=model | {"units": {"t": "h", "elongation": "mm"}},
            inputs={"creep": stats.lognorm(SIGMA)},
            levels={f"{stress:g} MPa": {"stress": stress} for stress, _ in SPELLS},
            failures={"stretched": {"quantity": "elongation", "above": LIMIT}},
            mission={"segments": [{"level": f"{stress:g} MPa", "duration": hours} for stress, hours in SPELLS]},
            surrogate={"runs": 30},
        )
        result = study.run(Path(folder, "out"))
        directly = optimize.brentq(lambda creep: simulated_elongation(study, creep) - LIMIT, 1, 3, rtol=1e-4)
    exactly = optimize.brentq(lambda creep: elongation(creep) - LIMIT, 1, 3)
    print(result)
    print(*(f"warning [{one['code']}]: {one['message']}" for one in result.summary["warnings"]), sep="\n")
    print(f"Probability of failure: {result.summary['reliability']['failure_probability']:.4f}")
    for name, critical in (("CalculiX itself", directly), ("the closed form", exactly)):
        print(f"By {name}: {stats.norm.sf(np.log(critical) / SIGMA):.4f}, as a creep factor of {critical:.3f} fails")


if __name__ == "__main__":
    main()
