"""A generated catalogue of records. Every title, artist and price is made up."""

import random
from collections.abc import Iterator
from itertools import count
from typing import Any


def _words(text: str) -> list[str]:
    return text.split(", ")


# genre: (styles, instruments)
_GENRES = {
    "jazz": (
        "bebop, cool jazz, swing, fusion, free jazz",
        "saxophone, trumpet, double bass, vibraphone, piano",
    ),
    "classical": ("baroque, romantic, opera, chamber music, minimalism", "violin, cello, piano, oboe, harp"),
    "rock": (
        "punk, psychedelic, garage, shoegaze, progressive",
        "electric guitar, drums, bass guitar, organ",
    ),
    "electronic": ("ambient, techno, house, drum and bass, downtempo", "synthesizer, sampler, drum machine"),
    "folk": ("bluegrass, ballads, sea shanties, celtic, americana", "banjo, fiddle, mandolin, accordion"),
    "soul": ("funk, gospel, disco, neo soul, doo-wop", "organ, horns, bass guitar, choir, electric piano"),
    "blues": ("delta blues, boogie-woogie, jump blues, desert blues", "harmonica, slide guitar, piano"),
    "hip hop": ("boom bap, trap, trip hop, spoken word", "turntables, sampler, drum machine, beatbox"),
    "latin": ("salsa, bossa nova, tango, cumbia, bolero", "congas, bandoneon, nylon guitar, trombone"),
    "reggae": ("dub, ska, rocksteady, dancehall", "melodica, bass guitar, horns, steel drums"),
}
_MOODS = _words(
    "calm, joyful, wistful, brooding, playful, tender, restless, triumphant, dreamy, raw, hypnotic, warm, "
    "solemn, fiery, eerie, carefree"
)
_OCCASIONS = _words(
    "dinner, road trip, study, workout, rainy day, late night, sunday morning, party, summer, winter, "
    "wedding, commute, campfire, bedtime"
)
_PLACES = _words(
    "Lisbon, Lagos, Havana, Kyoto, Detroit, Berlin, Bamako, Memphis, Glasgow, Recife, Oslo, Kingston, "
    "Naples, Istanbul, Montreal, Seoul, Dakar, Vienna, Bogota, Melbourne"
)
_EDITIONS = _words("live, remastered, acoustic, instrumental, debut, mono, soundtrack, duets")
_ADJECTIVES = _words(
    "Amber, Quiet, Electric, Paper, Northern, Velvet, Hollow, Golden, Slow, Distant, Salt, Midnight, Copper, "
    "Wild, Borrowed, Silver, Last, Crooked, Scarlet, Early, Glass, Restless, Painted, Low"
)
_NOUNS = _words(
    "Harbour, Lantern, Orchard, Signal, River, Window, Engine, Garden, Tide, Avenue, Mirror, Sparrow, "
    "Station, Ember, Meadow, Beacon, Rooftop, Thunder, Island, Letter, Carousel, Horizon, Ladder, Canyon"
)
_TITLES = _words(
    "{adjective} {noun}, The {adjective} {noun}, {noun}s of {place}, {noun} and {other}, "
    "Songs for the {adjective} {noun}, One Night in {place}, Beyond the {noun}, {adjective} {noun}s, "
    "The {place} Sessions"
)
_ARTISTS = _words("The {adjective} {noun}s, {noun} Quartet, {place} {noun} Club, {adjective} {noun} Trio")


def catalogue_elements(seed: int = 0) -> Iterator[dict[str, Any]]:
    """Yield records without end. They cost a `price` and `minutes`, and cover tags."""
    rng = random.Random(seed)
    return (_record(f"sku-{number}", rng) for number in count(1))


def _record(sku: str, rng: random.Random) -> dict[str, Any]:
    # Most records are of one genre. The rare crossovers have more tags, and are longer and dearer.
    breadth = min(4, int(rng.paretovariate(3)))
    genres = rng.sample(list(_GENRES), breadth)
    place, year = rng.choice(_PLACES), rng.randint(1955, 2025)
    tags = [*genres, place, f"{year // 10}0s"]
    for genre in genres:
        for choices in _GENRES[genre]:
            tags += rng.sample(_words(choices), rng.randint(1, 2))
    for others in (_MOODS, _OCCASIONS, _EDITIONS):
        tags += rng.sample(others, rng.randint(0, 2))
    minutes = round(rng.triangular(22, 80, 42) * (1 + 0.5 * (breadth - 1)))
    price = max(3, round((3 + 0.2 * minutes + 0.3 * len(tags)) * rng.lognormvariate(0, 0.25)))
    return {
        "id": sku,
        "costs": {"price": round(price - 0.01, 2), "minutes": minutes},
        "features": list(dict.fromkeys(tags)),
        "meta": {"title": _name(_TITLES, place, rng), "artist": _name(_ARTISTS, place, rng), "year": year},
    }


def _name(patterns: list[str], place: str, rng: random.Random) -> str:
    noun, other = rng.sample(_NOUNS, 2)
    return rng.choice(patterns).format(adjective=rng.choice(_ADJECTIVES), noun=noun, other=other, place=place)
