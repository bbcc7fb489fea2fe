"""The parser that every command shares. It raises where argparse would print and exit."""

import argparse
import re
from typing import Any, NoReturn


class UsageError(ValueError):
    """Words that do not parse."""


class Parser(argparse.ArgumentParser):
    """A parser that takes no abbreviations, and raises `UsageError`."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, allow_abbrev=False, formatter_class=formatter)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e3 is taken for a flag

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")
