"""The detectors of Vaghela, Appaiah and Mulleti (arXiv:2609.11298), as published.

What the paper leaves open follows its authors' code (GitHub:
krunalvaghela1262-eng/MF-ADC-COMMUNICATIONS, commit f940156c).
"""
