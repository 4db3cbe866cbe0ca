"""What people call their columns."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


NODE = _words(
    "node vertex station stn site sensor location loc place point well gauge monitor detector "
    "device author user estacion standort sta poste stazione messstelle "
    "estacio estacao locatie meetpunt stacja stacji"
)
ID = _words(
    "id identifier code key no nr num number numer numero uid uuid fips geoid icao iata wmo "
    "codigo codice codi kod identifiant identificador"
)
NAME = _words("name nm label nom nombre nome city town")
ROW_INDEX = _words("index idx row unnamed fid objectid rowid")
DATE = _words("date timestamp datetime datum fecha")
TIME = DATE | _words("time zeit uhrzeit heure hora utc year month day hour minute")
STEP = _words("t step timestep period week epoch frame snapshot signal variable")
VALUE = _words("value values val reading measurement observation obs wert valeur valor")
VARIABLE = _words(
    "parameter param variable pollutant element analyte characteristic measurand indicator "
    "datatype species metric parametre parametro polluant contaminante inquinante schadstoff "
    "komponente magnitud contaminant"
)
UNIT = _words("unit units unite einheit unidad unidade unita uom")
INSTRUMENT = _words("poc instrument replicate")  # POC numbers the instruments at an EPA site.
DIRECTION = _words("direction dir wdir winddir wd wdf dd drct bearing azimuth windrichtung")
AREA = _words("country state province region county district network")
PLACE = AREA | _words(
    "geo area zone nuts city town municipality borough prefecture kreis regio provincia provincias"
)
ZONE = _words("tz timezone zone")
HEIGHT = _words("elevation elev altitude alt alti hojd hohe altitud stationshoehe")
SUMMARY = _words("total totals sum subtotal mean average avg summe gesamt moyenne")
_TOTAL = _words(  # These count wherever they stand in a name.
    "total totals totale totalt totaal gesamt insgesamt ogolem celkem всего итого overall average "
    "avg moyenne promedio durchschnitt"
)
WHOLE = _TOTAL | _words(
    "country nation national nationwide statewide citywide world global all aggregate nacional "
    "nazionale ensemble riket 全国 全國 合计 合計 总计 總計 총계 합계 전국"
)
UNKNOWN = _words(  # So do these.
    "unknown unassigned unspecified unallocated desconocido desconhecido ignorado unbekannt "
    "inconnu sconosciuto onbekend ukjent ukendt okand tuntematon nieznany 不明 不詳"
)
REST = UNKNOWN | _words(
    "other others foreign diff difference residual outro outros otros sonstige autre autres"
)
# Statistics offices list these among the countries, and one of the nations among its regions.
COUNTRY_GROUP = _words(
    "africa america americas asia europe european oceania caribbean pacific eu ea euro oecd "
    "income countries economies melanesia polynesia"
)
NATION = _words(
    "states kingdom britain england scotland wales ireland canada australia zealand india china "
    "japan korea indonesia malaysia france germany deutschland spain espana italy italia portugal "
    "brazil brasil argentina chile nederland netherlands belgium belgique sverige sweden norge "
    "norway danmark denmark finland polska poland schweiz suisse switzerland osterreich austria "
    "turkiye россия российская"
)
REMARK = _words("note notes comment comments remark remarks flag flags")
QUALITY = _words(
    "flag flags quality qc qa valid validity validite validacion gueltig status "
    "qualifier kvalitet qualite qualitat calidad qualidade"
)
DURATION = _words("period duration accumulation accumulated days")
ADDRESS = _words("zip zipcode postcode postal phone")
WEIGHT = _words("weight weights w value strength affinity similarity count gewicht poids peso")
LENGTH = _words("length len distance dist cost km miles")
SOURCE = _words("source src from origin start tail von origine origen")
TARGET = _words("target tgt dst dest destination to end head nach destino")

AXES = {
    "lat": _words(
        "φ lat latitude latitud latitudine intptlat breite breitengrad широта 纬度 緯度 위도 "
        "szerokosc breedtegraad breddegrad"
    ),
    "lon": _words(
        "λ lon lng long longitude longtitude longitud longitudine intptlon intptlong lange laenge "
        "langengrad долгота 经度 経度 경도 długosc lengtegraad lengdegrad"
    ),
    "x": _words("x easting xcoord rechtswert ostwert"),
    "y": _words("y northing ycoord hochwert nordwert"),
    "z": _words("z zcoord"),
}
DEGREES = _words("deg degree degrees dd dms wgs gps")
_POSITION_QUALIFIERS = (
    NODE
    | DEGREES
    | _words(
        "dec decimal n s e w north south east west geo coord coords "
        "coordinates coordinaat coordenada koordinate koordinat "
        "coordinate pos position utm lambert ii proj m km centroid va measure activity"
    )
)


_TIME_QUALIFIERS = _words(
    "local gmt of obs observation sample measurement start iso stamp mess period ending beginning "
    "week"
)
_COMPASS = _words("north west east northern southern western eastern central")
_REGION_QUALIFIERS = (
    PLACE
    | _COMPASS
    | _words(
        "the and of which non middle latin sub saharan "
        "union united great new high low lower upper least developed developing states regions "
        "areas sites stations general федерация"
    )
)
_DATE_FORMAT = re.compile(r"(?i)(yyyy|aaaa|jjjj)\W?mm(\W?(dd|jj|tt)[hmns\W]*)?")


def plain(text: str) -> str:
    """Text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).casefold()


@lru_cache(4096)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a column's name, without digits and without a unit in brackets."""
    bare = re.sub(r"(?<=.)[(\[].*[)\]]", " ", name[:200])
    before_id = "|".join(f"(?<={word})" for word in ("node", "sta", "station", "site", "city"))
    spaced = re.sub(rf"(?<=[a-z])(?=[A-Z])|(?i:{before_id})(?=(?i:id))", " ", bare)
    return tuple(re.findall(r"[^\W\d_]+", plain(spaced)))


def is_called(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether a name has words of the vocabulary only. With a digit, as "site 7", it is an id."""
    words, bare = words_of(name), re.sub(r"[(\[].*[)\]]", "", name[:200])
    return bool(words) and vocabulary.issuperset(words) and not re.search(r"\d", bare)


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words_of(name))


def is_time_name(name: str) -> bool:
    """Whether a name says that the column holds times, as "Date Local" does."""
    if _DATE_FORMAT.fullmatch(name):
        return True
    return mentions(name, TIME) and is_called(name, TIME | _TIME_QUALIFIERS)


def is_variable_name(name: str) -> bool:
    """Whether a name says that the column tells quantities apart, as "Parameter Name" does."""
    qualifiers = NAME | {"code", "id", "description", "air", "codi", "codigo", "codice", "cve"}
    return mentions(name, VARIABLE) and is_called(name, VARIABLE | qualifiers)


def is_name_of(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether a node is called by a word of the vocabulary, and else only as regions are."""
    if len(name) == 2 and not name.isupper():  # Eu is a town.
        return False
    found = words_of(re.sub(r"(?i)\bu\.s\.|(?<=states).of.america", " states", name))
    if vocabulary is WHOLE and (not _TOTAL.isdisjoint(found) or found[:1] == ("all",)):
        return True
    if vocabulary is REST and (not UNKNOWN.isdisjoint(found) or found[:1] == ("other",)):
        return True
    qualifiers = _REGION_QUALIFIERS - (_COMPASS if vocabulary is NATION else set())
    return not vocabulary.isdisjoint(found) and vocabulary >= set(found) - qualifiers


def is_area_name(name: str) -> bool:
    return mentions(name, AREA) and is_called(name, AREA | ID | NAME)


def is_unit_name(name: str) -> bool:
    """Whether a name says that the column holds units, as "Units of Measure" does."""
    qualifiers = VALUE | _words("of measure name result code de mesure medida")
    return mentions(name, UNIT) and is_called(name, UNIT | qualifiers)


def is_row_index(name: str) -> bool:
    """Whether a name is one that programs give to the row numbers that they save."""
    return name in ("", "#", "...1", "level_0") or (
        bool(words_of(name)) and set(words_of(name)) <= ROW_INDEX
    )


def axis_columns(names: Sequence[str], axis: str) -> list[int]:
    """The columns named for an axis: "lat", "lon", "x", "y" or "z"."""
    vocabulary = AXES[axis]
    allowed = (
        vocabulary | _POSITION_QUALIFIERS | (_words("x y") if axis in ("lat", "lon") else set())
    )
    return [
        k
        for k, name in enumerate(names)
        if mentions(name, vocabulary)
        and allowed.issuperset(words_of(name))
        and not re.search(r"(?i)^[xyz][\W_]?\d", name)
    ]


def position_columns(names: Sequence[str]) -> dict[str, int]:
    """The columns of latitude and longitude, else those of x, y and z, by their axis."""
    for axes in (("lat", "lon"), ("x", "y", "z")):
        found = {axis: columns[0] for axis in axes if (columns := axis_columns(names, axis))}
        if axes[0] in found and axes[1] in found:
            return found
    return {}
