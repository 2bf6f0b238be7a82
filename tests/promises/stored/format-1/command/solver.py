import sys
from pathlib import Path

gap, gain = map(float, Path("deck.in").read_text().split())
sys.stdout.write(f"RATE = {gain / gap}\n")
