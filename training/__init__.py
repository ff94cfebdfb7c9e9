"""Makes the weights of `auto` from simulated spectra: python -m training"""
