import numpy as np
from scipy import fft

from stackpower.filters import fourier


def test_fast_lengths_are_scipys():
    lengths = [*range(1, 700), 4097, 15626, 100_001]
    assert list(map(fourier.fast_length, lengths)) == [fft.next_fast_len(n, True) for n in lengths]


def test_transforms_pad_divide_and_keep_single_precision():
    samples = np.random.default_rng(0).standard_normal((3, 10), np.float32)
    spectra = fourier.real_spectra(samples, 16)
    back = fourier.forward(fourier.inverse(spectra, 12))
    assert spectra.dtype == back.dtype == np.complex64
    np.testing.assert_allclose(spectra * 16, fft.rfft(samples, 16), atol=1e-5)
    np.testing.assert_allclose(back * 12, np.pad(spectra, [(0, 0), (0, 3)]), atol=1e-5)
