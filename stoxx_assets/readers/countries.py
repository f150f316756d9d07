"""Recognises countries by their English and German names, as fund providers write them."""

from stoxx_assets.readers.titles import key_of

_NAMES = """
AE United Arab Emirates, Vereinigte Arabische Emirate; AR Argentina, Argentinien; AT Austria, Österreich;
AU Australia, Australien; BE Belgium, Belgien; BM Bermuda; BR Brazil, Brasilien; CA Canada, Kanada;
CH Switzerland, Schweiz; CL Chile; CN China; CO Colombia, Kolumbien; CY Cyprus, Zypern;
CZ Czech Republic, Czechia, Tschechien, Tschechische Republik; DE Germany, Deutschland; DK Denmark, Dänemark;
EG Egypt, Ägypten; ES Spain, Spanien; FI Finland, Finnland; FR France, Frankreich;
GB United Kingdom, Great Britain, UK, Vereinigtes Königreich, Großbritannien; GG Guernsey; GR Greece, Griechenland;
HK Hong Kong; HU Hungary, Ungarn; ID Indonesia, Indonesien; IE Ireland, Irland; IL Israel; IM Isle of Man;
IN India, Indien; IS Iceland, Island; IT Italy, Italien; JE Jersey; JP Japan; KR South Korea, Korea (South), Korea,
Südkorea; KW Kuwait; KY Cayman Islands, Kaimaninseln; LU Luxembourg, Luxemburg; MT Malta; MX Mexico, Mexiko;
MY Malaysia; NL Netherlands, The Netherlands, Niederlande; NO Norway, Norwegen; NZ New Zealand, Neuseeland; PE Peru;
PH Philippines, Philippinen; PL Poland, Polen; PT Portugal; QA Qatar, Katar; RO Romania, Rumänien;
RU Russia, Russian Federation, Russland; SA Saudi Arabia, Saudi-Arabien; SE Sweden, Schweden; SG Singapore, Singapur;
TH Thailand; TR Turkey, Türkiye, Türkei; TW Taiwan; US United States, USA, Vereinigte Staaten;
ZA South Africa, Südafrika
"""
ENGLISH_NAMES = {entry[:2]: entry[3:].partition(",")[0] for entry in map(str.strip, _NAMES.split(";"))}
_CODES = {key_of(name): entry.strip()[:2] for entry in _NAMES.split(";") for name in entry.strip()[3:].split(",")}


def country_code(text: str) -> str | None:
    is_code = len(text) == 2 and text.isascii() and text.isalpha()
    return _CODES.get(key_of(text), text.upper() if is_code else None)
