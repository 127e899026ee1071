from abc import ABC


class GridReader(ABC):
    name: str
