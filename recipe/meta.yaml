{% set data = load_setup_py_data(setup_file="../setup.py", from_recipe_dir=True) %}
{# q2cli became rachis-cli in 2026.10. #}
{% set release = (qiime2 | string).split(".") | map("int") | list %}
{% set cli = "rachis-cli" if release >= [2026, 10] else "q2cli" %}

package:
  name: q2-linda
  version: {{ data.get("version") }}

source:
  path: ..

build:
  noarch: python
  script: {{ PYTHON }} -m pip install --no-deps --no-build-isolation .

requirements:
  host:
    - python >=3.9
    - pip
    - setuptools >=64
  run:
    - python >=3.9
    - decorator >=4.4
    - fonttools >=4.22
    - jinja2 >=3.0
    - matplotlib-base >=3.6
    - numpy >=1.24
    - pandas >=1.5
    - scipy >=1.10
    - statsmodels >=0.13.5
    - threadpoolctl >=3.1
    - tqdm >=4.64
    - biom-format
    - qiime2 >={{ qiime2 }}
    - q2-types >={{ q2_types }}

test:
  requires:
    - {{ cli }}
  imports:
    - q2_linda
    - qiime2.plugins.linda
  commands:
    - python -m {{ cli | replace("-", "_") }} linda --help

about:
  license: BSD-3-Clause
  license_family: BSD
  license_file: LICENSE
  summary: LinDA differential abundance analysis for QIIME 2 and Python
