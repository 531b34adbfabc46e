"""How well sweeps are placed when the amplifier has a clock of its own."""

from support import DATA, stimulus_sync, synth, trials

if __name__ == "__main__":
    for rate_hz in (512, 2048):
        for ppm in (100, -100):
            result, errors_s = trials.by_sync_signal(rate_hz + ppm, rate_hz, ppm, 2400, 1000)
            missed = synth.error(result.waveform_uv[0], synth.wavelet_uv(result.time_ms / 1000))
            print(
                f"Sync, {rate_hz} Hz, {ppm:+} ppm: worst {1e6 * abs(errors_s).max():.1f} µs, "
                f"response error {missed:.2%}, {result.sweeps_rejected} sweeps left out"
            )
    for name, (stimulus, rate_hz) in stimulus_sync.SOUNDS.items():
        for ppm, linear_phase in ((100, True), (-100, True), (100, False)):
            lost = range(100 * rate_hz, 100 * rate_hz + 37)
            result, errors_s = stimulus_sync.recorded(
                stimulus, rate_hz, ppm, 240, lost=lost, linear_phase=linear_phase
            ).analysed()
            print(
                f"Stimulus, {name}, {rate_hz} Hz, {ppm:+} ppm, linear phase {linear_phase}: worst "
                f"{1e6 * abs(errors_s).max():.1f} µs, response error "
                f"{stimulus_sync.response_error(result):.2%}, {result.sweeps_rejected} left out"
            )
    for run in (1, 2) * DATA.is_dir():
        result, errors_s = trials.by_stamps(run, trials.muse_irregularity_s(run))
        print(
            f"Stamps of run {run}: 40 Hz keeps {result.amplitude_nv[0, 0] / 1000:.1%}; jitter "
            f"{1000 * errors_s.std():.2f} ms, stated {result.timing.jitter_ms:.2f} ms"
        )
