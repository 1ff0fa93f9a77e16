"""The encoder as an ONNX graph that takes audio of any length and stops at the last layer that is wanted."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from hmmtk.arrays import Floats

RATE, MEL_FRAME, MEL_SHIFT = 16000, 400, 160
SHIFT = 2 * MEL_SHIFT  # Output j is centred on sample j * SHIFT.
HEAD_DIMS = 64
BLOCK = 128  # This many 8-bit weights share a scale, as do the inputs that they multiply.
CONTRIBUTED = "com.microsoft"  # The domain of onnxruntime's own operators.


@cache
def slaney_bank(bins: int) -> Floats:
    """(bins, 201) Triangles of unit area on Slaney's mel scale, which is linear up to 1 kHz."""
    mels = np.linspace(0, 15 + 27 * np.log(RATE / 2000) / np.log(6.4), bins + 2)
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * 6.4 ** ((mels - 15) / 27))
    frequencies = np.fft.rfftfreq(MEL_FRAME, 1 / RATE)
    corners = np.lib.stride_tricks.sliding_window_view(edges, 3)
    return np.array([np.interp(frequencies, three, [0, 2 / np.ptp(three), 0]) for three in corners], np.float32)


def log_mel(samples: Floats, bins: int) -> Floats:
    """(bins, frames) Whisper's input, from 16 kHz samples on the scale of 16-bit integers."""
    padded = np.pad(samples / 32768, MEL_FRAME // 2, "reflect")
    frames = np.lib.stride_tricks.sliding_window_view(padded, MEL_FRAME)[::MEL_SHIFT][:-1]
    power = np.abs(np.fft.rfft(frames * np.hanning(MEL_FRAME + 1)[:-1].astype(np.float32))) ** 2
    levels = np.log10(np.maximum(slaney_bank(bins) @ power.T, 1e-10))
    return np.maximum(levels, levels.max() - 8) / 4 + 1


def encoder_graph(weight: Callable[[str], Floats], layers: Sequence[int]) -> bytes:
    """From `mel` (1, bins, frames) to these layers' outputs side by side, (1, frames / 2, width). The first is 1."""
    from onnx import TensorProto, helper, numpy_helper

    nodes, constants = list[Any](), list[Any]()

    def named(value: str | np.ndarray) -> str:
        if not isinstance(value, str):
            constants.append(numpy_helper.from_array(value, f"constant{len(constants)}"))
        return value if isinstance(value, str) else constants[-1].name

    def apply(operator: str, *inputs: str | np.ndarray, **attributes: Any) -> str:
        nodes.append(helper.make_node(operator, list(map(named, inputs)), [f"node{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def with_weights(operator: str, given: str, name: str, **attributes: Any) -> str:
        return apply(operator, given, weight(f"{name}.weight"), weight(f"{name}.bias"), **attributes)

    def linear(given: str, name: str) -> str:
        rows, columns = (matrix := weight(f"{name}.weight")).shape
        blocks = matrix.reshape(rows, -1, BLOCK)
        scales = np.maximum(np.abs(blocks).max(2), 1e-12) / 127
        codes = (np.round(blocks / scales[:, :, None]) + 128).astype(np.uint8)
        sizes = {"K": columns, "N": rows, "bits": 8, "block_size": BLOCK, "accuracy_level": 4}
        product = apply("MatMulNBits", given, codes, scales, domain=CONTRIBUTED, **sizes)
        return product if name.endswith("k_proj") else apply("Add", product, weight(f"{name}.bias"))

    state = apply("Gelu", with_weights("Conv", "mel", "conv1", pads=[1, 1]))
    state = apply("Gelu", with_weights("Conv", state, "conv2", pads=[1, 1], strides=[2]))
    # Whisper pads all audio to 30 s. Cutting the positions short instead makes the cost follow the length.
    positions = weight("embed_positions.weight")
    first_positions = apply("Slice", positions, np.zeros(1, np.int64), apply("Shape", state, start=2))
    states = [apply("Add", apply("Transpose", state, perm=[0, 2, 1]), first_positions)]
    heads = positions.shape[1] // HEAD_DIMS
    for layer in (f"layers.{index}" for index in range(max(layers))):
        normal = with_weights("LayerNormalization", states[-1], f"{layer}.self_attn_layer_norm")
        parts = (linear(normal, f"{layer}.self_attn.{part}_proj") for part in "qkv")
        attended = apply("MultiHeadAttention", *parts, domain=CONTRIBUTED, num_heads=heads)
        state = apply("Add", states[-1], linear(attended, f"{layer}.self_attn.out_proj"))
        normal = with_weights("LayerNormalization", state, f"{layer}.final_layer_norm")
        states.append(apply("Add", state, linear(apply("Gelu", linear(normal, f"{layer}.fc1")), f"{layer}.fc2")))
    output = apply("Concat", *(states[layer] for layer in layers), axis=2)
    given = helper.make_tensor_value_info("mel", TensorProto.FLOAT, [1, weight("conv1.weight").shape[1], None])
    made = helper.make_tensor_value_info(output, TensorProto.FLOAT, [1, None, len(layers) * positions.shape[1]])
    versions = [helper.make_opsetid("", 20), helper.make_opsetid(CONTRIBUTED, 1)]
    graph = helper.make_graph(nodes, "encoder", [given], [made], constants)
    return helper.make_model(graph, opset_imports=versions, ir_version=9).SerializeToString()
