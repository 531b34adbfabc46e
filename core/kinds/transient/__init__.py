"""Brief stimuli in a loop; the response to one of them comes by deconvolution."""
