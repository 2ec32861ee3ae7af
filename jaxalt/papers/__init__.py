"""Each paper's closed forms, written apart from the engine, and its reproduction.

`bai_kim_lee`, `nelson`, `choi_yum` and `ma_meeker` use NumPy and SciPy alone. `reproduction` sets
the engine's results beside theirs and the printed ones. `figures` has the data of three plots.
"""
