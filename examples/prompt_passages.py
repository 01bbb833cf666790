"""Passages that answer several questions within a token budget, without those the reader may not see.

    python examples/prompt_passages.py [--tokens 400] [--hidden TOPIC ...]

The passages are paragraphs of the language reference that ships with Python. The first run downloads
all-MiniLM-L6-v2, a small embedding model, from Hugging Face (23 MB).
"""

import argparse
from pydoc_data.topics import topics

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

import streamer

MODEL = "Xenova/all-MiniLM-L6-v2"
TOPICS = [
    "assert",
    "break",
    "class",
    "exceptions",
    "for",
    "function",
    "import",
    "raise",
    "try",
    "with",
    "yield",
]
QUESTIONS = [
    "Does a finally clause run if the try block returns?",
    "When are the default values of a function's parameters evaluated?",
    "Is a loop's else clause skipped after a break?",
]

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--tokens", type=int, default=400)
parser.add_argument("--hidden", nargs="*", choices=TOPICS, default=["break"], help="topics to leave out")
arguments = parser.parse_args()

tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model_quantized.onnx"))


def tokens_of(text):
    return tokenizer.encode(text, padding=None, truncation=None).ids


def embed(text):
    ids = np.array([tokens_of(text)[:256]], np.int64)
    inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
    vector = model.run(None, inputs)[0][0].mean(axis=0)
    return vector / np.linalg.norm(vector)


passages = {
    f"{topic}/{number}": " ".join(paragraph.split())
    for topic in TOPICS
    for number, paragraph in enumerate(topics[topic].split("\n\n"))
    if len(paragraph.split()) >= 15
}

ids = [id_ for id_ in passages if id_.split("/")[0] not in arguments.hidden]
vectors = np.array([embed(passages[id_]) for id_ in ids])
tokens = [len(tokens_of(passages[id_])) for id_ in ids]

# A passage is as relevant as its best match among the questions. One that repeats another adds little.
relevance = (vectors @ np.array([embed(question) for question in QUESTIONS]).T).max(axis=1)
answer = streamer.select(
    vectors, 10, relevance=relevance, costs={"tokens": tokens}, budgets={"tokens": arguments.tokens}
)

print(f"{len(answer.rows)} of {len(passages)} passages, {answer.used['tokens']:.0f} tokens")
for row in answer.rows:
    print(f"\n[{ids[row]}] {passages[ids[row]]}")
