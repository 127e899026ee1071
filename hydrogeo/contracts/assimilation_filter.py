from abc import ABC


class AssimilationFilter(ABC):
    name: str
