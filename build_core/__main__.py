"""`python -m build_core [--checked]` compiles the checkout's core again after an edit."""

import sys
from pathlib import Path

from build_core.extensions import build_in_place

build_in_place(Path(__file__).parents[1], checked="--checked" in sys.argv)
