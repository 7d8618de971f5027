"""The installed version, which is the same in both distributions."""

from importlib.metadata import PackageNotFoundError, version

try:
    __version__ = version("sparsefolio")
except PackageNotFoundError:
    __version__ = version("sparsefolio-client")
