from ExampleLib.logic import BlurSettings
from PerspicaLib.logic.views import show_volume
from PerspicaLib.panel.base import PanelBase
from PerspicaLib.panel.section import Section


class Main(Section):
    ui_file = "Example.ui"

    def setup(self):
        self.input = self.bind_node(self.ui.input, suggest=True)
        self.output = self.bind_node(self.ui.output)
        self.region = self.bind_segment(self.ui.region)
        self.file = self.bind_path(self.ui.file)
        self.settings = self.bind_settings(BlurSettings, rest=self.ui.advanced)
        self.action(self.ui.apply, self.apply, lambda: not self.input.node and "Choose a volume.")

    def apply(self):
        job = self.logic.blur_job(self.input.node, self.settings.value, self.output.node)
        self.run(job, then=self.show)

    def show(self, node):
        self.output.node = node
        show_volume(node)
        self.say(f"Made {node.GetName()}.")


class Panel(PanelBase):
    sections = (Main,)
