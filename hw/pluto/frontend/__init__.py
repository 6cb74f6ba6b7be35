"""The stand-in for the analog stages before a modulo ADC. It knows the preamble and the pilots.

`search` finds the signal, `tracker` follows its pilots, and `equaliser` and `matched_filter` shape
it. `lock` joins those for one unbroken stretch, and `stream` joins the stretches.
"""
