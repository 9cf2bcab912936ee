channels:
  - https://packages.qiime2.org/qiime2/2026.10/tiny/released
  - conda-forge
  - bioconda
dependencies:
  - rachis-tiny
  - pip
  - pip:
      # The clone that holds this file: conda runs pip in the file's folder.
      - ..
