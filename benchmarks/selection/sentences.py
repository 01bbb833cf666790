"""Real sentences with their embeddings: the docstrings of Python's standard library, by all-MiniLM-L6-v2."""

import ast
import re
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

MODEL = "Xenova/all-MiniLM-L6-v2"
COUNT = 12_000


def _sentences() -> list[str]:
    found: dict[str, None] = {}
    library = Path(sysconfig.get_path("stdlib"))
    for file in sorted(library.rglob("*.py")):
        if {"test", "tests", "site-packages", "lib2to3", "idle_test"} & set(file.relative_to(library).parts):
            continue
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text = " ".join((ast.get_docstring(node) or "").split())
                found |= dict.fromkeys(s for s in re.split(r"(?<=\.) ", text) if 5 <= len(s.split()) <= 40)
    every = list(found)
    return [every[k] for k in np.sort(np.random.default_rng(0).permutation(len(every))[:COUNT])]


def embedded() -> tuple[np.ndarray, np.ndarray]:
    """Return a unit vector and a count of tokens for each sentence. They are kept for the next run."""
    kept = Path(tempfile.gettempdir(), f"streamer-sentences-{sys.version_info.minor}.npz")
    if not kept.exists():
        import onnxruntime
        from huggingface_hub import hf_hub_download
        from tokenizers import Tokenizer

        tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model_quantized.onnx"), options)
        vectors, tokens = [], []
        for text in _sentences():
            ids = np.array([tokenizer.encode(text, padding=None, truncation=None).ids[:256]], np.int64)
            inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
            vector = model.run(None, inputs)[0][0].mean(axis=0)
            vectors.append(vector / np.linalg.norm(vector))
            tokens.append(ids.size)
        np.savez(kept, vectors=vectors, tokens=tokens)
    with np.load(kept) as arrays:
        return arrays["vectors"], arrays["tokens"]
