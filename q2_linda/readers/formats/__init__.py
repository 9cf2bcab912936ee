"""The tables that programs write as text. Each module has a `NAME`, `sniff` and `read`.

`sniff(sheet)` looks only at the head of a file. `read(sheet)` gives a `GivenTable`.
"""

from q2_linda.readers.formats import (
    barplot,
    bracken,
    cami,
    coverm,
    emu,
    kaiju,
    kraken,
    long,
    metaphlan,
    mothur,
    plain,
    salmon,
    sylph,
    taxpasta,
)

#: The first whose `sniff` agrees reads a file, so the most particular come first.
FORMATS = (
    *(kraken, cami, metaphlan, bracken, kaiju, sylph, emu, salmon, coverm, mothur, taxpasta),
    *(barplot, long, plain),
)
