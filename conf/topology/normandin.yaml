# The 24 units of Normandin 1991, Table 5.2, for the words of normandin_lexicon.txt. docs/digits.md draws the blocks.
# An arc is [from, to, output or null, first guess at its probability]. Each block has one distribution.
blocks:
  head: &end
    arcs: [[0, 0, out, 0.5], [0, 1, out, 0.5]]
  tail: *end
  dur:
    arcs: [[0, 0, out, 0.3], [0, 1, out, 0.6], [0, 1, null, 0.1]]
silence:
  arcs: [[0, 1, out], [1, 1, out, 0.9], [1, 2, null, 0.1]]
units:
  pau:
    arcs: [[0, 1, out, 0.5], [0, 2, null, 0.5], [1, 1, out, 0.7], [1, 2, null, 0.3]]
  w-ax: {chain: [head, dur, dur, dur, dur, dur, dur, tail]}
  n-tail: {chain: [head, dur, dur, dur, tail]}
  t: {chain: [head, dur, dur, dur, tail]}
  uw: {chain: [head, dur, dur, dur, dur, dur, dur, dur, dur, tail]}
  th: {chain: [head, dur, dur, tail]}
  r-iy: {chain: [head, dur, dur, dur, dur, dur, tail]}
  f: {chain: [head, dur, dur, tail]}
  ow-r: {chain: [head, dur, dur, dur, dur, dur, dur, dur, dur, dur, dur, dur, tail]}
  ay: {chain: [head, dur, dur, dur, dur, dur, dur, dur, dur, tail]}
  v-5: {chain: [head]}
  s: {chain: [head, dur, dur, dur, tail]}
  ih-k: {chain: [head, dur, dur, dur, tail]}
  k-s: {chain: [head, dur, dur, dur, tail, tail]}
  eh: {chain: [head, dur, dur, dur, dur, tail]}
  ax: {chain: [head, dur, tail]}
  v-7: {chain: [head]}
  ey: {chain: [head, dur, dur, dur, dur, dur, dur, dur, tail]}
  t-8: {chain: [head]}
  n-head: {chain: [head, dur, dur, tail]}
  ow: {chain: [head, dur, dur, dur, dur, dur, dur, dur, dur, tail]}
  z: {chain: [head, dur, dur, tail]}
  iy-r-ow: {chain: [head, dur, dur, dur, dur, dur, dur, dur, dur, dur, dur, tail]}
