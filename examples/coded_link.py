"""A coded link beside a +40 dB tone: rxapp's LLRs, from 5 bits, into komm's Viterbi decoder.

It needs `pip install komm`.
"""

from dataclasses import replace

import komm
import numpy as np

import rxapp

generator, qam = np.random.default_rng(0), rxapp.constellation("qam16")
code = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o7, 0o5]]), num_blocks=9998)
message = generator.integers(2, size=code.dimension)
order = generator.permutation(code.length)  # the interleaver
bits = code.encode(message)[order].reshape(-1, 4)
payload = (bits[:, None] == qam.labels).all(axis=2).argmax(axis=1)
preamble = generator.integers(16, size=256)

waveform = rxapp.transmit(np.r_[preamble, payload, preamble], qam, samples_per_symbol=8)
samples = rxapp.Channel(esn0_db=14, blocker="1.5:40").apply(waveform, samples_per_symbol=8)
readings = rxapp.fold(samples, fold_threshold=4, bits=5)
heard = rxapp.receive(readings, modulation=qam, samples_per_symbol=8, fold_threshold=4)

# The preamble gives the frame's start, and the quarter turns that a blind receiver leaves open.
match = np.correlate(heard.soft[:2000], qam.points[preamble])
start = np.abs(match).argmax()
heard = replace(heard, soft=heard.soft / 1j ** round(np.angle(match[start]) / (np.pi / 2)))
llrs = heard.llrs[start + len(preamble) :][: len(payload)].ravel()

decoded = komm.ViterbiDecoder(code, input_type="soft").decode(llrs[np.argsort(order)])
print(f"BER before decoding {np.mean((llrs < 0) != bits.ravel()):.5f}")
print(f"BER that the LLRs predict {np.mean(1 / (1 + np.exp(np.abs(llrs).clip(0, 50)))):.5f}")
print(f"BER after decoding {np.mean(decoded != message):.5f}")
