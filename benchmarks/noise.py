"""What weighting, least squares and design gain; and whether the stated noise is true."""

import numpy as np

import qsdlab
from support import DATA, trials

METHODS = {
    "plain mean": {"weighting": False},
    "weighted": {},
    "least squares": {"method": "least-squares"},
}


def errors(sequence, sweeps=100, **who):
    """Methods × (true, stated) variance, over 750 runs."""
    runs = [
        [
            trials.true_and_stated_noise(seed, sequence, 250, sweeps, analysis, **who)
            for analysis in METHODS.values()
        ]
        for seed in range(3)
    ]
    return np.mean(runs, 0)


def main():
    print(
        "Error variance of the plain mean with division, over that of:",
        ", ".join(list(METHODS)[1:]),
    )
    best = {}
    for sequence in ("wang-1", "wang-2", "wang-3", "wang-4", "mlr-40"):
        restless, quiet = errors(sequence, restless=0.15)[:, 0], errors(sequence)[:, 0]
        best[sequence] = restless[2]
        print(
            f"  {sequence}: restless {np.round(restless[0] / restless[1:], 2)}, "
            f"quiet {np.round(quiet[0] / quiet[1:], 2)}",
            flush=True,
        )
    for noise in ("white", "pink"):
        made = qsdlab.design(65 / 1.57988, 1.57988, 11.95, (8, 122), noise=noise, effort=300)
        designed = errors({"intervals_ms": made.sequence.intervals_ms.tolist()}, restless=0.15)
        print(
            f"Further gain over wang-1 from a design for {noise} noise: "
            f"{best['wang-1'] / designed[2, 0]:.2f}"
        )
    print("Stated over true noise, with mains and an alternating artifact:", ", ".join(METHODS))
    for sequence in ("wang-1", "wang-2", "mlr-40"):
        found = errors(sequence, 40, restless=0.15, mains_uv=10, artifact_uv=5)
        print(f"  {sequence}: {np.round(np.sqrt(found[:, 1] / found[:, 0]), 2)}")
    print(
        f"Mains, with 10% rejected: "
        f"{min(trials.mains_left_db(seed, True)[1] for seed in range(10)):.0f} dB down"
    )
    for level in (70, 30, 0) * DATA.is_dir():
        for result, name in (
            (trials.mouse(level, False), "plain"),
            (trials.mouse(level), "weighted"),
        ):
            print(
                f"Mouse, {level} dB, {name}: {np.ptp(result.waveform_uv):.2f} µV p-p, noise "
                f"{result.residual_noise_nv[0]:.0f} nV, p {result.p_value[0]:.2g}, "
                f"{result.verdicts[0]}"
            )


if __name__ == "__main__":
    main()
