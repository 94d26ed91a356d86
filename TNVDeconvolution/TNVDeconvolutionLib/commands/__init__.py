"""`perspica tnv`, and the module's part of the demo."""

from PerspicaLib.commands.plugin import Plugin
from TNVDeconvolutionLib.commands.demo import demo
from TNVDeconvolutionLib.commands.tnv import tnv

PLUGIN = Plugin(tnv, demo)
