"""How often suggested peaks meet the known ones, on real series and on changed copies of them."""

import numpy as np

from support import peaks

for name, known, noise_uv in (("animal", peaks.animal(), 0.1), ("person", peaks.person(), 0.025)):
    errors_ms = known.errors_ms()
    print(
        f"{name}: {known.part_right():.0%} of {len(errors_ms)} within {known.within_ms} ms", end=""
    )
    print(f"; largest error {errors_ms.max():.2f} ms")
    for stretch in (0.7, 0.8, 1.2, 1.4):
        print(f"  stretched by {stretch}: {known.retimed(stretch).part_right():.0%}")
    for delay_ms in (-0.4, 1, 2, 4):
        print(f"  {delay_ms:+} ms: {known.retimed(delay_ms=delay_ms).part_right():.0%}")
    for added_uv in (noise_uv, 2 * noise_uv):
        right = np.mean([known.noisier(added_uv, seed).part_right() for seed in range(100)])
        print(f"  with {1000 * added_uv:g} nV more noise: {right:.0%}")
