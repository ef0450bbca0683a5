"""Contests between models of final sizes, for the calibration."""

from typing import Any

import numpy as np


def contests() -> list[tuple[str, dict[str, str], dict[str, Any]]]:
    beta, outside = "Gamma(6, 8)", "Background(Gamma(5, 30))"
    sizes = np.resize([1, 2, 3, 4, 6], 60)
    homes = np.repeat(np.arange(len(sizes)), sizes)
    people = {"home": homes, "season": homes % 2, "age": np.resize(["adult", "child"], len(homes))}
    factor = "{'child': LogNormal(0.7, 0.3)}"
    community = {
        "exponential": f"SIR(MassAction({beta}) + {outside})",
        "density": f"SIR(MassAction(Gamma(6, 24), scaling=0) + {outside}, 1)",
        "by season": f"SIR(MassAction(By('season', Gamma(2, 2.5))) + {outside}, 1)",
        "by age": f"SIR((MassAction({beta}) + {outside}) * Susceptibility('age', {factor}), 1)",
    }
    found = {
        "recorded": f"SIR(MassAction({beta}) + {outside}, 1)",
        "missed": f"SIR(MassAction({beta}) + {outside}, 1, reporting=Beta(6, 3))",
        "varying": f"SIR(MassAction(Varying({beta}, 1)) + {outside}, 1)",
    }
    herds = {
        "exponential": "SIR(MassAction(Gamma(8, 4)))",
        "log-normal": "SIR(MassAction(Gamma(8, 4)), LogNormal(sigma=0.3))",
        "superspreading": "SIR(MassAction(Gamma(8, 4)) * Superspreading(LogNormal(-1, 0.4)), 1)",
        "power": "SIR(MassAction(Gamma(8, 3), power=Uniform(0.3, 0.8)))",
    }
    scheme = {"observe": "final-size"}
    return [
        ("Final sizes of 60 households", community, {"people": people, "group": "home", **scheme}),
        (
            "Final sizes of 60 households found through a case",
            found,
            {"population": sizes.tolist(), "at_least_one_case": True, **scheme},
        ),
        ("Final sizes of 8 herds of 40", herds, {"population": 40, "groups": 8, **scheme}),
    ]
