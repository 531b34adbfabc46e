"""What every kind builds its sound from: waveforms, noise, levels and the sync signal."""
