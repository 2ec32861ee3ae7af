import time

__version__ = "0.3.0.dev0"
IMPORTED_AT = time.time()  # the cache is not used if the source changes after this
