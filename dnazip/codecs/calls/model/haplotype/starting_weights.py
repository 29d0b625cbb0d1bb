"""What the haplotype model's adaptive weights hold at the start of a block, in 256ths.

They are the means of what the weights became while they coded a series of samples without ever
being reset. docs/reference/models.md names the samples.
"""

# The weights of the tracks and of the frequency, for few carriers and then for many.
ANY_MIX = (209, 60, 267, 3)
BOTH_MIX = (253, 32, 287, -7)
SIDE_MIX = (170, 0, 173, 0)

SIDE = (-9, -9)
UNVISITED = (-106,)
UNVISITED_BY_REST = (54, -78, 139, -25, -3)
UNVISITED_BY_ERROR = (-198, -56, 49, 243)

# fmt: off
# A line for each class of count, and a column for each band.
ANY_BY_COUNT = (
       0,    0,    0,    0,    0,    0,    0,    0,
      -2,  -36, -110, -179, -126, -203, -251, -225,
      82,   92,   21,   51,  128,  157,   36,   18,
      81,  -14, -142,   58,  164,  255,  255,  146,
     305,   36,  -82, -127,  -26,   24,   29,   44,
     238,  156,  -63, -106,  -76,   11,  101,   90,
     111,  113,  -99,  -65,  -45, -101,   45,  194,
      37,  -69,  -46,   16,   21,   -7,  -24,  112,
)
BOTH_BY_COUNT = (
       0,    0,    0,    0,    0,    0,    0,    0,
      -3,   -4,   -1,   -1,    0,    0,   -7,  -57,
      -6,   -6,   -5,   -7,  -20,  -12,    0,   -4,
     -13,  -20,  -47,  -33,  -25,  -31,  -11,   70,
      27,  -17,   -1,   52,  -36,  -24,   37,  -81,
       2,   -9,  -40,  -62,  -64,   59,   -4,  -26,
      30,  -22,  -32,  -26,   28,   51,  -67,  -66,
      15, -135,  -38,  -11,  -43,  -60,    5,   78,
)

# A line for each level of recent error. The columns are by whether REF is minor, then by the sign
# of the logit.
ANY_BY_ERROR = (
     -64,  190, -157,  110,
      13,   47,  -14,   66,
     -12,   22,    5,   28,
      73,  -17,    4,    0,
)
BOTH_BY_ERROR = (
    -117,   27,  -79,   10,
     -51,  -13,   27,   28,
     -50,   37,   39,  -46,
     -51,  -23,    8,  -77,
)
# fmt: on
