# A test reference year, standard load profiles and synthetic prices. Set `file` for real data.
file: null
seed: 0
