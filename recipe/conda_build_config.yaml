# The oldest conda release of QIIME 2 that has Python 3.9. To build for another, give its
# version in quotes: --variants "{qiime2: ['2026.10'], q2_types: ['2026.10']}"
qiime2:
  - "2024.5"
q2_types:
  - "2024.5"
