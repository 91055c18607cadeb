"""The base of our hierarchical blocks, one of which gives any block vector ports."""

from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._runtime import arguments as args
from .extension import native_blocks


def _signature(item_sizes: Sequence[int]) -> Any:
    return gr.io_signature.makev(len(item_sizes), len(item_sizes), list(item_sizes) or [0])


def complex_streams(count: int) -> list[int]:
    return [gr.sizeof_gr_complex] * count


class HierBlock(gr.hier_block2):
    """`inputs` and `outputs` are item sizes. GNU Radio cannot list a hierarchical block's message
    ports, so this keeps their names."""

    def __init__(self, name: str, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        # This is all that GNU Radio's own constructor does, with its own class.
        self._impl = native_blocks.Hierarchy(name, _signature(inputs), _signature(outputs))
        self.message_inputs: list[str] = []
        self.message_outputs: list[str] = []

    def __getattr__(self, name: str) -> Any:
        """GNU Radio's base class does this only in its older versions."""
        return getattr(object.__getattribute__(self, "_impl"), name)

    def _expose_input(self, block: Any, port: str) -> None:
        self.message_port_register_hier_in(port)
        native_blocks.connect_own_port(
            self.to_basic_block(), block.to_basic_block(), port, inward=True
        )
        self.message_inputs.append(port)

    def _expose_output(self, block: Any, port: str) -> None:
        self.message_port_register_hier_out(port)
        native_blocks.connect_own_port(
            self.to_basic_block(), block.to_basic_block(), port, inward=False
        )
        self.message_outputs.append(port)


def _message_ports(block: Any) -> list[list[str]]:
    if isinstance(block, HierBlock):
        return [block.message_inputs, block.message_outputs]
    plain = block.to_basic_block()
    return [
        [name for name in pmt.to_python(ports) if name != "system"]
        for ports in (plain.message_ports_in(), plain.message_ports_out())
    ]


def _outer_ports(name: str, signature: Any, lengths: Any) -> tuple[list[int], list[int]]:
    """Gives the vectors' lengths, and the item sizes of those and of the streams that are left."""
    lengths = [args.whole(name, length, 1) for length in args.reals(name, lengths)]
    count = max(signature.min_streams(), signature.max_streams())
    sizes = [signature.sizeof_stream_item(port) for port in range(count)]
    if sizes[: sum(lengths)] != complex_streams(sum(lengths)):
        raise ValueError(f"{name} asks for {sum(lengths)} complex streams, which the block lacks")
    return lengths, [length * gr.sizeof_gr_complex for length in lengths] + sizes[sum(lengths) :]


class with_vector_ports(HierBlock):
    """Bundles a block's first streams into vectors, so that one wire serves all antennas or users.

    block: any block. Its message ports and methods stay as they are.
    inputs, outputs: the length of each vector. The other streams follow them, in order.

    A vector carries its first stream's tags.
    """

    def __init__(self, block: Any, inputs: Sequence[int] = (), outputs: Sequence[int] = ()) -> None:
        plain = block.to_basic_block()
        inputs, input_sizes = _outer_ports("inputs", plain.input_signature(), inputs)
        outputs, output_sizes = _outer_ports("outputs", plain.output_signature(), outputs)
        super().__init__(f"{plain.name()}_with_vectors", input_sizes, output_sizes)
        self.block = block
        self._wire(inputs, len(input_sizes), outward=False)
        self._wire(outputs, len(output_sizes), outward=True)
        message_inputs, message_outputs = _message_ports(block)
        for name in message_inputs:
            self._expose_input(block, name)
        for name in message_outputs:
            self._expose_output(block, name)

    def _wire(self, lengths: list[int], ports: int, outward: bool) -> None:
        wires, inner = [], 0  # each from the inside to the outside
        for port, length in enumerate(lengths):
            adapter = native_blocks.VectorPorts(length, outward)
            wires += [((self.block, inner + n), (adapter, n)) for n in range(length)]
            wires.append(((adapter, 0), (self, port)))
            inner += length
        for place, port in enumerate(range(len(lengths), ports)):
            wires.append(((self.block, inner + place), (self, port)))
        for wire in wires:
            self.connect(*(wire if outward else wire[::-1]))

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            if "block" not in vars(self):
                raise
            return getattr(self.block, name)
