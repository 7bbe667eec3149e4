"""Positions in other languages and code pages."""

import json

import numpy as np
import pytest

from dujo import InputError

NORTH_EAST, SOUTH_WEST = [40.5, 10.25], [-33.75, -70.5]
MINUTE, SECOND = "\u2032\u2033"


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("page", "name", "marks"),
    [
        ("gbk", "北站", f"°{MINUTE}{SECOND}"),
        ("gbk", "北站", "度分秒"),
        ("gbk", "北站", "°'\""),
        ("shift_jis", "北局", f"°{MINUTE}{SECOND}"),
        ("shift_jis", "北局", "度分秒"),
        ("cp932", "北局", "\u309c\uff07\uff02"),
        ("euc_jp", "北局", f"°{MINUTE}{SECOND}"),
        ("cp949", "북쪽", f"°{MINUTE}{SECOND}"),
        ("cp949", "북쪽", "°'\""),
        ("big5", "北站", f"°{MINUTE}\u301e"),
        ("big5", "北站", "°'\""),
        ("cp850", "Peñón", "°'\""),
        ("cp850", "Peñón", 'º\u00b4"'),
        ("cp437", "Süd", "°'\""),
        ("cp866", "Север", "°'\""),
        ("koi8_r", "Север", "°'\""),
        ("mac_roman", "Peñón", "°\u2019\u201d"),
        ("mac_roman", "Peñón", "°'\""),
        ("cp1250", "Łódź", "°\u2019\u201d"),
        ("cp1251", "Север", "°'\""),
        ("cp1252", "Peñón", "º\u2019\u201d"),
    ],
)
def test_degrees_minutes_and_seconds_in_a_code_page(read, page, name, marks, named):
    d, m, s = marks
    row = f"{name if named else 'A'},33{d}45{m}36{s}S,70{d}30{m}18{s}W"
    found = read("gateways", f"name,lat,lon\r\n{row}\r\n".encode(page))
    assert found == pytest.approx(np.array([[-33.76, -70.505]]))


@pytest.mark.parametrize("page", ["utf-8", "cp1252", "cp850", "mac_roman"])
@pytest.mark.parametrize(
    "text",
    [
        "Nombre;Latitud;Longitud;Región\nA;40,5;10,25;Sur\nB;-33,75;-70,5;Oeste",
        "Latitud (grados decimales);Longitud (grados decimales)\n40,5;10,25\n-33,75;-70,5",
        "Nom;Latitude (degrés);Longitude (degrés)\nA;40,5;10,25\nB;-33,75;-70,5",
        "Ort;Länge;Breite\nA;10,25;40,5\nB;-70,5;-33,75",
        "Breitengrad,Längengrad,Länge (m)\n40.5,10.25,3\n-33.75,-70.5,4",
        "geogr. Breite [Grad];geogr. Laenge [Grad]\n40,5;10,25\n-33,75;-70,5",
        "lat,lon,Breite,Longitud\n40.5,10.25,3,4\n-33.75,-70.5,5,6",
        "x,y,Latitud,Longitud\n600000,4480000,40.5,10.25\n360000,6260000,-33.75,-70.5",
        "Latitud sur,Longitud oeste\n40.5 N,10.25 E\n33.75,70.5",
        "Latitud (°S),Longitud (°O)\n40.5 N,10.25 E\n33.75,70.5",
        "südliche Breite,westliche Länge\n40.5 N,10.25 O\n33.75,70.5",
        "lat graus,lat minutos,N/S,lon graus,lon minutos,L/O\n40,30,N,10,15,L\n33,45,S,70,30,O",
        "Breite,Minuten,Richtung,Länge,Minuten,Richtung\n40,30,Nord,10,15,Ost\n33,45,Süd,70,30,W",
        "latitude,longitude,hémisphère\n40.5,10.25,NE\n33.75,70.5,SO",
        "Lat (S),Long (W)\n40.5 N,10.25 E\n33.75,70.5",
        "Latitud decimal (S),lon_gw\n40.5 N,10.25\n33.75,-70.5",
        "Latitudine,Longitudine\n40.5,10.25\n-33.75,-70.5",
        "Latitud de la estación,Longitud (E/O)\n40.5,10.25\n-33.75,-70.5",
        "lat,lon\n40.5 Norte,10.25 Este\n33.75 Sur,70.5 Oeste",
        "Coordonnées\n40°30'N 10°15'E\n33°45'S 70°30'O",
        "latitud y longitud;nombre\n40.5, 10.25;A\n-33.75, -70.5;B",
        "lat,lon\n40.5 N,10.25 O\n33.75 S,70.5 W",
        "lat,lon\n40.5 N,10.25 L\n33.75 S,70.5 O",
        "lat,lon\n40.5,10.25\n-33.75,-70.5 O",
    ],
)
def test_headers_and_hemispheres(read, text, page):
    assert read("gateways", text.encode(page)).tolist() == [NORTH_EAST, SOUTH_WEST]


@pytest.mark.parametrize(
    ("names", "letter", "sign"),
    [
        (("nombre", "latitud", "longitud"), "O", -1),
        (("nom", "latitude", "longitude"), "O", -1),
        (("Name", "Breite", "Länge"), "O", 1),
        (("nome", "latitude", "longitude"), "L", 1),
    ],
)
def test_the_language_of_the_names_settles_a_letter(read, names, letter, sign):
    site = dict(zip(names, ("A", "40 30 N", f"10 15 {letter}"), strict=True))
    for text in (json.dumps([site]), f"{','.join(site)}\n{','.join(site.values())}"):
        assert read("gateways", text).tolist() == [[40.5, sign * 10.25]]


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("lat,lon\n1,1\n40 30 N,10 15 O", "line 3: in '10 15 O', O may be west .* or east"),
        ("lat,lon,lon_dir,power W\n40.5,10.25,O,3", "O may be west"),
        ("lat,lon\n40.5,10.25 O\n1,1e1", "O may be west"),
        ("lat,lon\n40.5,10.25 O\n1,2 E\n3,4 W", "O may be west"),
        ("latitud,longitud\n40.5,10.25 O\n3,4 W", "O may be west"),
        ("lat,lon\n40.5 N,10.25 L", "L may be east .* or west"),
        ("Latitude,Longitude (°O)\n40.5,10.25", "may be east or west"),
        ("latitud,longitud\n40.5,10o", "the longitude is '10o'"),
        ("x,y,Breite,Länge\n10.25,40.5,3,4", "breite and y each give another latitude"),
    ],
)
def test_what_the_file_does_not_settle_is_asked(read, text, question):
    with pytest.raises(InputError, match=question):
        read("gateways", text)


def test_people_are_counted_under_their_own_names(read):
    found = read("population", "Breite;Länge;Einwohner\n40,5;10,25 O;1.200")
    assert (found.longitude_deg.tolist(), found.people.tolist()) == ([10.25], [1200])
    towns = read("population", "Población;Latitud;Longitud;Habitantes\nToro;41,5;-5,4;8000")
    assert towns.people.tolist() == [8000]
    with pytest.raises(InputError):
        read("population", "latitud;longitud;Población (miles)\n40,5;10,25;12")
