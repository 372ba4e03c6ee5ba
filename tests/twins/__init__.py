"""A plain NumPy twin of each C++ kernel. Each module mirrors one folder of lib/.

A twin is written from the equations in its kernel's comments, in float64 and without regard to
speed. So it is also the shortest account of what the kernel does. Its constants are the kernel's
own, which `constants.py` reads.
"""
