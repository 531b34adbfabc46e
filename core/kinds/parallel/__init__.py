"""Many tracks at once, in a sound that never repeats; the responses come by joint regression."""
