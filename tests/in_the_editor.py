"""Run by test_editor.py in a process of its own: tries things on GRC's model of a flowgraph."""

import inspect
import json
import types
from pathlib import Path

import numpy as np
import yaml

from gnuradio import gr, snc
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).resolve().parents[1]
wanted = inspect.signature(Platform.Config).parameters
more = {"install_prefix": gr.prefix()} if "install_prefix" in wanted else {}
platform = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs(), **more)
platform.build_library()


def errors(graph, wired=True):
    """Lists the errors that remain after what the editor does on OK."""
    graph.rewrite()
    graph.import_data(graph.export_data())
    graph.rewrite()
    graph.validate()
    texts = [text for _, text in graph.iter_error_messages()]
    return [text for text in texts if wired or "is not connected" not in text]


def example(name, **changes):
    graph = platform.make_flow_graph(str(ROOT / f"examples/{name}.grc"))
    for block, values in changes.items():
        for key, value in values.items():
            graph.get_block(block).params[key].set_value(value)
    return graph


def dropped_beside_a_scene(key, scene_name, vectors):
    graph = platform.make_flow_graph()
    graph.options_block.params["id"].set_value("dropped")
    for block, name in (("snc_scene", scene_name), (key, "block")):
        graph.new_block(block).params["id"].set_value(name)
    graph.get_block(scene_name).params["num_antennas"].set_value("5")
    for ports in vectors:
        if ports in graph.get_block("block").params:
            graph.get_block("block").params[ports].set_value("vector")
    return errors(graph, wired=False) or ports_unlike_the_built_blocks(graph, scene_name)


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
np.save("three.npy", snc.ChannelModel(4, 3).draw())
snc.design_bank(snc.Scene(6)).save("six.npz")
headless = "precoder_headless"
found = {
    "dropped": {
        f"{key} {vectors}": dropped_beside_a_scene(key, name, vectors)
        for key in keys
        for name, vectors in (
            ("snc_scene_0", []),
            ("scene", ["antenna_ports"]),
            ("scene", ["user_ports"]),
        )
    },
    "resized": {
        path.stem: errors(example(path.stem, scene={"num_antennas": "16"}))
        for path in (ROOT / "examples").glob("*.grc")
        if path.stem not in ("usrp_user", "stock_chain")  # Stock filters have no vector ports.
    }
    | {
        f"{name}, 4 users": errors(example(name, num_users={"value": "4"}))
        for name in ("precoder_qt", "burst_qt")
    },
    "disagreeing": [
        errors(example(headless, **changes))
        for changes in (
            {"bank": {"scene": "snc.Scene(6)"}},
            {"bank": {"origin": "file", "file": "six.npz"}},
            {"array": {"num_users": "3"}},
            {"precoder": {"channel_from": "value", "channel": "[[1] * 5] * 2"}},
            {"precoder": {"channel_from": "file", "channel_file": "three.npy"}},
            {"array": {"channel": "three.npy"}},
            {"probe": {"num_users": "1"}},
            {"precoder": {"channel_from": "file"}},
            {"num_users": {"value": "5"}},
        )
    ]
    + [
        errors(example("radar_simulation", burst={"num_users": "1"})),
        errors(example("radar_simulation", scene={"metric": "sinr", "frame_length": "3"})),
    ],
    "with_channel_file": Path(
        generated(example(headless, precoder={"channel_from": "file", "channel_file": "h.npy"}))
    ).read_text(),
    "larger": generated(
        example(
            headless, scene={"num_antennas": "16", "null_deg": "[60]"}, num_users={"value": "4"}
        )
    ),
    "released": generated(platform.make_flow_graph(str(ROOT / "tests/fixtures/released.grc"))),
}
Path("found.json").write_text(json.dumps(found))
