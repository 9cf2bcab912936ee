"""Make `qiime2` and its submodules other names for rachis's, as the conda releases do."""

import importlib
import importlib.util
import sys

import pandas as pd
import rachis


class _Alias:
    def find_spec(self, name: str, *_: object) -> object:
        return importlib.util.spec_from_loader(name, self) if name.startswith("qiime2.") else None

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: object) -> None:
        name = module.__name__
        sys.modules[name] = importlib.import_module(name.replace("qiime2", "rachis", 1))


# rachis uses this one name that Debian's pandas lacks.
pd.DataFrame.map = getattr(pd.DataFrame, "map", pd.DataFrame.applymap)
sys.meta_path.insert(0, _Alias())
sys.modules["qiime2"] = rachis
