"""The built-in mouse, as numbers.

Millimetres: +R is the animal's right, +A ventral and +S toward the nose, from midway between the
kidneys. "Digimouse" marks what was measured on the atlas of Dogdas et al. (2007).
"""

Vector = tuple[float, float, float]

# Digimouse. S, the centre's R and A, width, height. Rounded off at both ends.
TRUNK = (
    (-29, -0.5, 6.0, 4, 4),
    (-25, -1, 7.2, 16, 12),
    (-20, -1, 6.1, 24, 15.5),
    (-15, -1, 5.1, 27, 16.5),
    (-10, -1, 4.6, 28, 17),
    (-5, -1, 4.2, 28, 17.5),
    (0, -1, 3.8, 28.5, 18.3),
    (5, -1, 3.6, 27, 18.5),
    (10, -1, 3.5, 23, 18.5),
    (15, -1, 3.6, 19, 17.5),
    (20, -1, 3.7, 17, 16.5),
    (25, -1, 4.4, 16.5, 15),
    (30, -1.4, 4.5, 16, 14),
    (35, -1.8, 4.7, 14.5, 13.5),
    (40, -1.8, 5.5, 14.5, 14.5),
    (45, -1.8, 7.4, 12, 12),
    (50, -1.8, 9.5, 7, 8),
    (55, -1.6, 11.3, 3, 3),
    (56.2, -1.6, 11.4, 0.5, 0.5),
)

# Organ, centre, half-axes, and the directions of the first two axes. Later rows cover earlier ones.
# Digimouse: each organ is a mixture of Gaussians, cut at the level that keeps its volume.
ELLIPSOIDS: tuple[tuple[str, Vector, Vector, Vector, Vector], ...] = (
    ("liver", (-1.7, 10.4, 5), (7.7, 5.7, 1.4), (0.88, 0, 0.47), (-0.46, -0.16, 0.87)),
    ("liver", (1, 2.2, 5.6), (7.2, 4.5, 2.8), (0.93, 0.2, -0.29), (0.32, -0.08, 0.95)),
    ("liver", (3.7, 0.9, 10.1), (6.1, 4.8, 2.7), (-0.49, 0.51, 0.71), (0.81, 0.57, 0.15)),
    ("liver", (0.7, 6.8, 10.7), (6.5, 4.9, 3.7), (-0.91, 0.01, 0.42), (0.38, -0.43, 0.82)),
    ("liver", (8, 4.7, 5.7), (7, 3.8, 2.8), (-0.28, 0.87, 0.41), (-0.47, -0.5, 0.73)),
    ("liver", (-4.5, 2.5, 11.4), (5.4, 4.7, 3.5), (-0.56, 0.8, -0.23), (0.78, 0.6, 0.19)),
    ("liver", (-7.3, 7.7, 6.9), (5.4, 5, 2.1), (0.68, -0.32, 0.66), (0.72, 0.47, -0.52)),
    ("lungs", (-4.9, 2.6, 18), (4.8, 3, 1.4), (0.32, 0.23, 0.92), (-0.4, 0.91, -0.09)),
    ("lungs", (2.6, 6.8, 17.3), (4.2, 2.5, 1.7), (0.28, -0.66, 0.7), (-0.24, 0.66, 0.71)),
    ("lungs", (0, 1.9, 15.7), (5.4, 3.2, 1.7), (-0.98, 0.01, 0.19), (0.1, 0.89, 0.44)),
    ("lungs", (-0.4, 4.4, 20.9), (4.9, 4.1, 1.1), (-0.89, 0.15, 0.44), (0.46, 0.37, 0.81)),
    ("lungs", (3.4, 3.1, 17.2), (4.2, 3.6, 1.8), (-0.45, 0.05, 0.89), (0.16, 0.99, 0.03)),
    ("stomach", (-8.2, 3.8, 5.5), (4.4, 3.4, 2.5), (-0.42, 0.86, -0.28), (0.9, 0.44, 0)),
    ("stomach", (-5.6, 0.3, 8.3), (5.6, 2.2, 1.8), (0.88, -0.43, 0.19), (0.31, 0.84, 0.45)),
    ("spleen", (-10.2, 0.9, 2.8), (4.5, 2.3, 1.2), (-0.6, 0.67, -0.43), (-0.08, 0.49, 0.87)),
    ("spleen", (-5.1, -2, 5.3), (4.7, 1.6, 1.5), (0.84, -0.2, 0.5), (0.45, 0.78, -0.44)),
    ("spleen", (-12, 5.4, 2.5), (3.6, 2.6, 1.4), (-0.16, 0.94, -0.31), (0.13, 0.33, 0.93)),
    ("pancreas", (-4, 2.3, 3), (5.6, 1.4, 0.5), (0.97, 0, 0.22), (-0.22, -0.04, 0.97)),
    ("pancreas", (-9.6, 0.9, 0.3), (4, 1.4, 1.2), (0.52, 0.2, 0.83), (-0.66, 0.71, 0.24)),
    ("kidney_right", (5.8, 0.2, 0.5), (5.6, 3.7, 2.9), (-0.06, -0.23, 0.97), (0.91, -0.41, 0)),
    ("kidney_left", (-5.8, -0.2, -0.6), (5.6, 3.6, 2.9), (0.45, 0, 0.89), (0.69, 0.65, -0.33)),
    ("heart", (-1.6, 7, 18.9), (5.4, 3.7, 2.7), (0.59, 0.19, 0.79), (0.76, 0.21, -0.62)),
    ("bladder", (0.6, 8.8, -9.7), (4.1, 3.4, 3.3), (0.35, 0.32, 0.88), (0.61, -0.79, 0.04)),
    ("testes", (2.2, 11.1, -20.9), (3.7, 2.4, 2.2), (0, 0.04, 1), (0.99, -0.15, 0)),
    ("testes", (-4.8, 9.7, -15.7), (3.4, 2.5, 1.9), (0.2, -0.16, 0.97), (-0.67, 0.69, 0.25)),
    # Estimated.
    ("thyroid", (-2.4, 8, 31), (1.1, 1, 1.3), (1, 0, 0), (0, 1, 0)),
    ("thyroid", (-0.4, 8, 31), (1.1, 1, 1.3), (1, 0, 0), (0, 1, 0)),
)

# Digimouse. The centre, half-axes and first two axes of the brain.
BRAIN: tuple[Vector, Vector, Vector, Vector] = (
    (-1.8, 2.5, 38.8),
    (6.9, 4.5, 3.2),
    (0, 0.21, 0.98),
    (1, -0.07, 0.02),
)
# Part, offset of its right half from the brain's centre, and half-axes along R, A and S. Later rows
# cover earlier ones, which leaves the cortex a shell and the white matter a sheet. Positions are
# from the atlas of Ma et al. (2008), shrunk to this brain; the cerebellum's core is estimated.
BRAIN_PARTS: tuple[tuple[str, Vector, Vector], ...] = (
    ("neocortical_gray", (2.4, -0.8, 1.5), (3, 3, 4.8)),
    ("neocortical_white", (1.2, 0.5, 0.9), (2.3, 2.3, 3.6)),
    ("brain_other", (1, 0.9, 0.9), (2.2, 2.3, 3.5)),
    ("cerebellum_gray", (1.5, -1.3, -4.4), (2.4, 2, 1.8)),
    ("cerebellum_white", (1, -1, -4.3), (1.3, 0.8, 0.8)),
    ("hippocampus", (2.2, -0.5, -0.6), (1.6, 1.7, 1.4)),
    ("ventricular_space", (1.3, -0.6, 2), (1, 0.5, 1.6)),
    ("thalamus", (1.2, 0.4, 0.7), (1.5, 1.2, 1.8)),
)

# Chains of rods through points (R, A, S, radius).
Chain = tuple[tuple[float, float, float, float], ...]

# Digimouse, read off projections.
SPINE: Chain = (
    (-0.3, 4.5, -30, 0.9),
    (-0.3, 2.6, -20, 1.1),
    (-0.2, 0.8, -10, 1.3),
    (0.2, -2.3, 0, 1.3),
    (0.5, -3.6, 5, 1.2),
    (0.4, -3.2, 10, 1.2),
    (-0.3, -1.3, 15, 1.1),
    (-0.8, 2.2, 20, 1),
    (-1, 4.6, 25, 1.1),
    (-1.4, 3.8, 32, 1.3),
)
# Estimated: Digimouse has no tail.
TAIL: Chain = ((-0.4, 5, -27, 2.2), (-0.3, 5.5, -34, 1.5), (0, 8, -42, 1.1), (2, 10, -50, 0.5))
STERNUM: Chain = ((-0.8, 10.8, 11, 0.4), (-1, 10.8, 20, 0.4), (-1.2, 9.2, 26, 0.4))

# The right side, with R counted from the midline; the left mirrors it.
MIDLINE = -0.8
# Digimouse, read off projections.
PAIRED: tuple[tuple[str, Chain], ...] = (
    ("body", ((7, 6, -17, 5.5), (12, 9.5, -16.5, 4), (10, 11, -29, 1.8), (9.5, 11, -32, 1.8))),
    ("body", ((5.5, 5.5, 29, 3.5), (11.5, 10, 27, 2.6), (11.3, 10.8, 38, 1.6), (11, 11, 43, 2))),
    ("ribs_and_legs", ((3.7, 1.3, -8.5, 0.7), (3.2, 4, -17, 0.9), (3, 8, -22, 0.6))),
    ("ribs_and_legs", ((4, 4.2, -17, 1), (14, 10, -14.5, 1))),
    ("ribs_and_legs", ((14, 10, -14.5, 1), (10, 11, -29, 0.6), (9.5, 11, -32, 1))),
    ("ribs_and_legs", ((4.5, 0, 22, 0.7), (5.5, 4.5, 30.5, 1), (12, 10, 27.5, 0.8))),
    ("ribs_and_legs", ((12, 10, 27.5, 0.8), (11.3, 10.8, 38, 0.6), (11, 11, 43, 0.8))),
    # Estimated.
    ("spermatic_duct", ((3.5, 8.5, -18, 0.55), (3.2, 6, -15, 0.5), (0.8, 6.5, -13.5, 0.5))),
)
# Digimouse: the cheekbones and the lower jaw, which meet at the snout.
FACE: tuple[Chain, ...] = (
    ((-1.8, 5.5, 44, 2.2), (-1.8, 8, 49, 1.6), (-1.8, 9.8, 52, 0.8)),
    ((2.6, 5.5, 39, 0.6), (3.6, 6.5, 43, 0.5), (0, 7.5, 47.5, 0.6)),
    ((-6.2, 5.5, 39, 0.6), (-7.2, 6.5, 43, 0.5), (-3.6, 7.5, 47.5, 0.6)),
    ((2.2, 8, 39, 1.1), (0.5, 10, 45, 1), (-1.8, 11.3, 50.5, 0.5)),
    ((-5.8, 8, 39, 1.1), (-4.1, 10, 45, 1), (-1.8, 11.3, 50.5, 0.5)),
)
# Estimated. The ears, as ellipsoids.
EARS: tuple[tuple[Vector, Vector, Vector], ...] = (
    ((5.2, -1.2, 35.5), (3.2, 3.4, 0.9), (1, 0, -1)),
    ((-8.8, -1.2, 35.5), (3.2, 3.4, 0.9), (1, 0, 1)),
)
# Digimouse, read off projections: each rib's S at the spine, and the chest's half-width there.
RIBS = ((11, 9.3), (13, 8.7), (15, 7.9), (17, 7.2), (19, 6.5), (21, 5.7), (23, 4.8), (25, 4))

# Estimated, and covered by the organs above. The lungs fill the free chest, as in life: Digimouse's
# have collapsed. The gut fills the free belly, three parts small intestine to one part large.
FILLINGS: tuple[tuple[str, Vector, Vector], ...] = (
    ("lungs", (-0.6, 3.3, 16.6), (6.8, 5, 5.4)),
    ("small_intestine", (-0.5, 7.2, -2.8), (12.4, 4.8, 10.6)),
    ("large_intestine", (-7.2, 7, -7.2), (5, 4.2, 5.6)),
    ("large_intestine", (-0.8, 3.6, -12), (2.2, 1.7, 9.5)),
)
