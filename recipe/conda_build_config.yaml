# The oldest conda release of QIIME 2 that has Python 3.9.
qiime2:
  - "2024.5"
q2_types:
  - "2024.5"
