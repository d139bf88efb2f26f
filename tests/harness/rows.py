from dataclasses import asdict

from simulations.scenario import Scenario


def row(method, replicate=1, snr=10, regime="easy", **columns):
    """A plausible finished row."""
    scenario = Scenario(n=30, p=5, p0=2, snr=snr, regime=regime)
    return {
        **asdict(scenario),
        "method": method,
        "competitor": method,
        "options": "{}",
        "scenario": scenario.name,
        "replicate": replicate,
        "status": "ok",
        "reason": "",
        "recorded": False,
        "knows_truth": False,
        "versions": {},
        "machine": "m",
        "false_positives": 0,
        "false_negatives": 0,
        "mse_coef": 0.2,
        "mse_pred": 0.4,
        "cpu_seconds": 1.0,
        "calibration_seconds": 0.1,
        "fingerprint": f"{snr}/{replicate}",
        **columns,
    }
