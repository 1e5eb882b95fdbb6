"""Styles that QGIS applies as it opens a file: beside a GeoTIFF, or inside a GeoPackage."""

from collections.abc import Mapping

# The stops are in index units, since QGIS applies a band's scale first.
NDVI_RAMP = {0.0: "#8c510a", 0.2: "#d8b365", 0.4: "#f6f0b4", 0.6: "#78c679", 0.9: "#00552e"}
ANOMALY_RAMP = {-0.3: "#8c510a", -0.1: "#dfc27d", 0.0: "#f5f5f5", 0.1: "#80cdc1", 0.3: "#01665e"}

_STYLE = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1"
        classificationMin="{lowest}" classificationMax="{highest}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0"
            minimumValue="{lowest}" maximumValue="{highest}">
{stops}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
"""
_CATEGORIES = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <renderer-v2 type="categorizedSymbol" attr="{column}">
    <categories>{categories}</categories>
    <symbols>{symbols}</symbols>
  </renderer-v2>
</qgis>
"""
_FILL = """
      <symbol name="{name}" type="fill" alpha="1">
        <layer class="SimpleFill" enabled="1">
          <Option type="Map">
            <Option name="color" type="QString" value="{colour},255"/>
            <Option name="outline_color" type="QString" value="255,255,255,255"/>
            <Option name="outline_width" type="QString" value="0.1"/>
          </Option>
        </layer>
      </symbol>"""


def categories_qml(column: str, colours: Mapping[str, str]) -> str:
    categories = (
        f'<category value="{v}" label="{v}" symbol="{v}" render="true"/>' for v in colours
    )
    symbols = (
        _FILL.format(name=value, colour=",".join(map(str, bytes.fromhex(colour[1:]))))
        for value, colour in colours.items()
    )
    return _CATEGORIES.format(
        column=column, categories="".join(categories), symbols="".join(symbols)
    )


def qml(ramp: Mapping[float, str]) -> bytes:
    stops = "\n".join(
        f'          <item value="{value}" label="{value}" color="{colour}" alpha="255"/>'
        for value, colour in ramp.items()
    )
    return _STYLE.format(lowest=min(ramp), highest=max(ramp), stops=stops).encode()
