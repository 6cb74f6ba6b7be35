"""256-QAM OFDM through a 4-bit modulo ADC, and through a 4-bit ADC that clips at its best gain."""

import numpy as np

import rxapp

SIZE, PREFIX, BLOCKS, BITS = 512, 32, 100, 4
CARRIERS = np.r_[-32:0, 1:33]  # an eighth of the band, with none at DC
OVERSAMPLING = SIZE / len(CARRIERS)
points = rxapp.constellation("qam256").points
sent = np.random.default_rng(0).integers(len(points), size=(BLOCKS, len(CARRIERS)))

spectra = np.zeros((BLOCKS, SIZE), complex)
spectra[:, CARRIERS] = points[sent]
blocks = np.fft.ifft(spectra) * SIZE / np.sqrt(len(CARRIERS))
waveform = np.hstack([blocks[:, -PREFIX:], blocks]).ravel()
channel = rxapp.Channel(esn0_db=38, anti_alias=0.8)
samples = channel.apply(waveform, OVERSAMPLING)


def receive(samples):
    blocks = samples.reshape(BLOCKS, -1)[:, PREFIX:]
    soft = np.fft.fft(blocks)[:, CARRIERS]
    gains = np.sum(soft * points[sent].conj(), axis=0) / np.sum(abs(points[sent]) ** 2, axis=0)
    return rxapp.count_errors(sent.ravel(), (soft / gains).ravel(), "qam256")


for name, output in {
    "no converter": samples,
    "modulo": rxapp.unfold(rxapp.fold(samples, 0.25, BITS), 0.25).samples,
    "clipping": rxapp.clip(samples, BITS, OVERSAMPLING, pulse="sinc"),
}.items():
    result = receive(output)
    print(f"{name:12}  SER {result.ser:.4f}  EVM {result.evm:.1%}")
