"""Run by test_editor.py in a process of its own: tries things on GRC's model of a flowgraph."""

import json
import types
from pathlib import Path

import numpy as np
import yaml

from gnuradio import gr, snc
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).resolve().parents[1]
platform = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs())
platform.build_library()


def errors(graph):
    """After what the editor does on OK."""
    graph.rewrite()
    graph.import_data(graph.export_data())
    graph.rewrite()
    graph.validate()
    return [text for _, text in graph.iter_error_messages() if "is not connected" not in text]


def example(name, **changes):
    graph = platform.make_flow_graph(str(ROOT / f"examples/{name}.grc"))
    for block, values in changes.items():
        for key, value in values.items():
            graph.get_block(block).params[key].set_value(value)
    return graph


def dropped_beside_a_scene(key, scene_name):
    graph = platform.make_flow_graph()
    graph.options_block.params["id"].set_value("dropped")
    for block, name in (("snc_scene", scene_name), (key, "block")):
        graph.new_block(block).params["id"].set_value(name)
    graph.get_block(scene_name).params["num_antennas"].set_value("5")
    if scene_name == "scene" and "antenna_ports" in graph.get_block("block").params:
        graph.get_block("block").params["antenna_ports"].set_value("vector")
    return errors(graph) or ports_unlike_the_built_blocks(graph, scene_name)


def ports_unlike_the_built_blocks(graph, scene_name):
    """Builds the block from its template, unless that would need a radio or a window."""
    block = graph.get_block("block")
    if block.is_variable or "usrp" in block.key or "display" in block.key:
        return []
    names = {"snc": snc, "self": types.SimpleNamespace(), scene_name: snc.Scene(5, [0])}
    exec("self.block = " + block.templates.render("make"), names)
    built, unlike = names["self"].block.to_basic_block(), []
    for ports, signature in (
        (block.active_sinks, built.input_signature()),
        (block.active_sources, built.output_signature()),
    ):
        drawn = [port.item_size for port in ports if port.domain == "stream"]
        if drawn != [signature.sizeof_stream_item(k) for k in range(signature.max_streams())]:
            unlike.append(drawn)
    return unlike


def generated(graph):
    assert errors(graph) == []
    generator = platform.Generator(graph, ".")
    generator.write()
    return Path(generator.file_path).name


keys = [yaml.safe_load(path.read_text())["id"] for path in (ROOT / "grc").glob("*.yml")]
np.save("h.npy", snc.ChannelModel(4, 2).draw())
snc.design_bank(snc.Scene(6)).save("six.npz")
headless = "precoder_headless"
found = {
    "dropped": {
        f"{key} {name}": dropped_beside_a_scene(key, name)
        for key in keys
        for name in ("scene", "snc_scene_0")
    },
    "resized": {
        path.stem: errors(example(path.stem, scene={"num_antennas": "16"}))
        for path in (ROOT / "examples").glob("*.grc")
        if path.stem != "usrp_user"
    },
    "disagreeing": [
        errors(example(headless, **changes))
        for changes in (
            {"bank": {"scene": "snc.Scene(6)"}},
            {"bank": {"origin": "file", "file": "six.npz"}},
            {"array": {"num_users": "3"}},
            {"precoder": {"channel_from": "value", "channel": "[[1] * 5] * 2"}},
        )
    ],
    "with_channel_file": Path(
        generated(example(headless, precoder={"channel_from": "file", "channel_file": "h.npy"}))
    ).read_text(),
    "sixteen": generated(example(headless, scene={"num_antennas": "16", "null_deg": "[60]"})),
    "released": generated(platform.make_flow_graph(str(ROOT / "tests/fixtures/released.grc"))),
}
Path("found.json").write_text(json.dumps(found))
