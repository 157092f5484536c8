"""The array type of the library's signatures."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
