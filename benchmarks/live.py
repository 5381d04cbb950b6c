"""Streams, and a server under strain, on loopback: `python benchmarks/live.py LIBRISPEECH`."""

import asyncio
import json
import sys
import time
from pathlib import Path

import httpx
import numpy as np
import psutil
import torch
from server import served
from timing import print_header, print_row
from websockets.asyncio.client import connect

import capt
from capt import audio
from capt.audio import RATE
from capt.audio.encode import encode
from capt.lab import corpora

CHUNK, STALLED, ROUNDS = RATE // 10, 50, 6
EXAMPLE = Path(__file__).parent.parent / "examples" / "mistake.ogg"
WEATHER = "I think the weather will be better tomorrow."


def passage(recordings, seconds):
    """As 16-bit samples, with its text."""
    sounds, texts = [], []
    for item in recordings:
        if sum(map(len, sounds)) >= seconds * RATE:
            break
        sounds.append(audio.load(item.audio).samples)
        texts.append(item.text)
    return (torch.cat(sounds).clamp(-1, 1) * 32767).short().numpy(), ". ".join(texts)


def cost_over_time(samples, text):
    """On one thread, against scoring a short recording whole."""
    torch.set_num_threads(1)
    assessor, short = capt.load("en", "cpu"), audio.load(EXAMPLE)
    print_header("Minute", "Cost of a second over `score`'s", "Times real time", "Memory, MB")
    assessor.stream(WEATHER).feed(short.samples)
    stream = assessor.stream(text)
    for minute in range(len(samples) // RATE // 60):
        start = time.process_time()
        for at in range(minute * 60 * RATE, (minute + 1) * 60 * RATE, CHUNK):
            stream.feed(samples[at : at + CHUNK])
        cost, start = (time.process_time() - start) / 60, time.process_time()
        for _ in range(5):
            assessor.score(short, WEATHER)
        whole = (time.process_time() - start) / 5 / short.duration
        print_row(
            minute + 1, f"{cost / whole:.1f}×", f"{1 / cost:.1f}", megabytes(psutil.Process())
        )


def megabytes(process):
    return process.memory_info().rss // 10**6


async def read_aloud(url, samples, text, delay=0.0):
    """At a speaker's pace. Each word's seconds from its end to its arrival, and the result's."""
    await asyncio.sleep(delay)
    async with connect(
        url.replace("http", "ws") + "v1/stream", proxy=None, max_size=None
    ) as socket:
        await socket.send(json.dumps({"text": text}))
        start = last = time.perf_counter()

        async def speak():
            nonlocal last
            for at in range(0, len(samples), CHUNK):
                await asyncio.sleep(start + (at + CHUNK) / RATE - time.perf_counter())
                await socket.send(samples[at : at + CHUNK].tobytes())
            await socket.send('{"end": true}')
            last = time.perf_counter()

        speaking, delays = asyncio.create_task(speak()), []
        while word := json.loads(await socket.recv()).get("word"):
            delays += [time.perf_counter() - start - word["end"]] if word["end"] else []
        speaking.cancel()
        return delays, time.perf_counter() - last


async def readers(url, recordings):
    sentence = (audio.load(EXAMPLE).samples * 32767).short().numpy()
    waits = [(await read_aloud(url, sentence, WEATHER))[1] for _ in range(4)]
    print(f"\nA sentence's result comes {np.median(waits):.2f} s after its last chunk.\n")
    print_header("Readers", "Median delay of a word, s", "90th percentile")
    for count in (1, 6, 10):
        each = [passage(recordings[8 * n :], 25) for n in range(count)]
        found = await asyncio.gather(*(read_aloud(url, *x, n / count) for n, x in enumerate(each)))
        delays = [delay for own, _ in found for delay in own]
        print_row(count, *(f"{x:.2f}" for x in np.quantile(delays, [0.5, 0.9])))


async def beside_long(url, samples, text):
    """Short requests, for as long as two long ones last."""
    long = encode(torch.from_numpy(samples / 32768).float(), "wav", "pcm_s16le", RATE)
    async with httpx.AsyncClient(base_url=url, timeout=None, trust_env=False) as client:

        async def timed(sound, words):
            start = time.perf_counter()
            reply = await client.post("v1/assess", files={"audio": sound}, data={"text": words})
            reply.raise_for_status()
            return time.perf_counter() - start

        alone = min([await timed(EXAMPLE.read_bytes(), WEATHER) for _ in range(3)])
        both, waits = asyncio.gather(timed(long, text), timed(long, text)), []
        while not both.done():
            await asyncio.sleep(1)
            waits.append(await timed(EXAMPLE.read_bytes(), WEATHER))
    print(
        f"\nA short request takes {alone:.2f} s alone. Beside two of ten minutes, {len(waits)} took"
    )
    print(f"{np.median(waits):.2f} s at the median, and {max(waits):.2f} s at most.\n")


async def stalling(url, server, samples):
    """Half of them send some audio first. All vanish without a closing frame."""

    async def stall(number):
        socket = await connect(url.replace("http", "ws") + "v1/stream", proxy=None)
        if number % 2:
            await socket.send(json.dumps({"text": WEATHER}))
            await socket.send(samples[: 2 * RATE].tobytes())
        await asyncio.sleep(4)
        socket.transport.abort()

    print_header("Clients that vanished", "Sockets left open", "Memory, MB")
    for done in range(1, ROUNDS + 1):
        await asyncio.gather(*map(stall, range(STALLED)))
        await asyncio.sleep(1)
        lines = httpx.get(f"{url}metrics", trust_env=False).text.splitlines()
        (left,) = (line.split()[1] for line in lines if line.startswith("capt_sockets"))
        print_row(done * STALLED, left, megabytes(server))


def main(root):
    recordings = corpora.librispeech(root)
    samples, text = passage(recordings, 600)
    with served() as (url, server):
        asyncio.run(readers(url, recordings))
        print()
        asyncio.run(stalling(url, server, samples))
        asyncio.run(beside_long(url, samples, text))
    cost_over_time(samples[: 240 * RATE], text)


if __name__ == "__main__":
    main(sys.argv[1])
