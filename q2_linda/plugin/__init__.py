"""The QIIME 2 layer, which `q2_linda.plugin_setup` registers.

Every `qiime` action loads every plugin, so these modules import the engine, the storage and the
report only inside the functions that use them. QIIME 2 reads view types from annotations, so
`from __future__ import annotations` must stay out of `actions` and `transformers`.
"""
