from abc import ABC


class RunoffModel(ABC):
    name: str
