"""The plugin and its Processing provider."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsMessageLog, QgsProcessingProvider

from .algorithm import TaskAlgorithm
from .command import installed_tasks

SETTING = "HYDROGEO_COMMAND"


class Provider(QgsProcessingProvider):
    problem = ""

    def id(self) -> str:
        return "hydrogeo"

    def name(self) -> str:
        return "hydrogeo"

    def load(self) -> bool:
        default = Path(__file__).with_name("command.txt").read_text(encoding="utf-8")
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), SETTING, "Path of the hydrogeo command", default)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def warningMessage(self) -> str:
        return self.problem

    def loadAlgorithms(self) -> None:
        program, self.problem = str(ProcessingConfig.getSetting(SETTING)), ""
        try:
            tasks = installed_tasks(program)
        except (OSError, ValueError, KeyError) as fault:
            self.problem = (
                f"Cannot run {program} ({fault}). "
                "Set its path under Options > Processing > Providers."
            )
            QgsMessageLog.logMessage(self.problem, "hydrogeo")
            return
        for task in tasks:
            self.addAlgorithm(TaskAlgorithm(program, task))


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
