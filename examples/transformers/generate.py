"""Generates text with distilgpt2: the model gives the logits, and sparsample the tokens.

python generate.py "Once upon a time"
"""

import math
import sys

import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

import sparsample

MODEL = "distilbert/distilgpt2"


def main() -> None:
    prompt = sys.argv[1] if len(sys.argv) > 1 else "The lighthouse keeper opened the door and"
    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    model = AutoModelForCausalLM.from_pretrained(MODEL).requires_grad_(False)
    banned = [tokenizer.eos_token_id, *tokenizer.encode("\n"), *tokenizer.encode("\n\n")]

    def generate(seed: int, steps: int = 15) -> tuple[list[int], float]:
        """The new tokens, and the sum of their log-probabilities."""
        ids = tokenizer.encode(prompt)
        tokens: list[int] = []
        score = 0.0
        for position in range(steps):
            logits = model(torch.tensor([ids + tokens]), logits_to_keep=1).logits[0, -1]
            # Bans, penalties and grammars are changes to the logits, before the call.
            logits[banned] = -math.inf
            token, log_probability = sparsample.sample_tokens(
                logits,
                temperature=0.8,
                top_k=40,
                top_p=0.95,
                like="huggingface",
                seed=seed,
                position=position,
            )
            tokens.append(int(token))
            score += float(log_probability)
        return tokens, score

    texts = [generate(seed) for seed in (1, 2)]
    for tokens, score in texts:
        print(f"{prompt}{tokenizer.decode(tokens)} [log-probability {score:.1f}]")
    assert texts[0] != texts[1], "another seed gives another text"
    assert generate(1) == texts[0], "the same seed gives the same text"


if __name__ == "__main__":
    main()
