"""The support structure: its geometry, steel, beam, modes and strength."""

import sys

from rbdo.moved import OldPaths

sys.meta_path.append(OldPaths())
