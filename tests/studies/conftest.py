import pytest


@pytest.fixture(scope="session")
def design():
    """Exponential against gamma periods on complete data, whose Bayes factor has a closed form."""
    return {
        "truths": {
            "plain": "SIR(MassAction(beta=$beta), Exp(1))",
            "peaked": "SIR(MassAction(beta=$beta), Gamma(4, 4))",
        },
        "models": {"plain": "SIR()", "peaked": "SIR(period=Gamma(4))"},
        "grid": {"beta": [2]},
        "population": 15,
        "observe": "complete",
        "prior": "Exp(0.1)",
        "replicates": 4,
        "seed": 1,
        "progress": False,
    }
