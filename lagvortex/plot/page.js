// The behaviour of the page that page.py builds. `all` has a row for each vortex; `curves` has
// their outlines and paths end to end. Only the chosen window and track become glyphs.
const rows = all.data
const level = levels == null ? null : Number(levels.value)
const atLevel = (k) => level == null || rows.level[k] == level
const part = (name, k, size, shift) =>
  curves[name].data.value.slice(k * size, (k + 1) * size).map((value) => value + shift)
const where = (test) => [...rows.window.keys()].filter(test)

// A curve near a world map's edge shows on both sides.
function copies(chosen, kind, size) {
  const found = { xs: [], ys: [], row: [], colour: [] }
  for (const k of chosen) {
    for (const shift of shifts) {
      const xs = part(`${kind}_x`, k, size, shift)
      if (shift == 0 || xs.some((x) => x >= west && x <= east)) {
        found.xs.push(xs)
        found.ys.push(part(`${kind}_y`, k, size, 0))
        found.row.push(k)
        found.colour.push(colours[rows.polarity[k] > 0 ? 1 : 0])
      }
    }
  }
  return found
}

function showWindow() {
  const window = slider == null ? 0 : slider.value - 1
  const chosen = where((k) => rows.window[k] == window && atLevel(k))
  const data = copies(chosen, "outline", vertices)
  for (const name of Object.keys(rows)) data[name] = data.row.map((k) => rows[name][k])
  data.kind = data.polarity.map((sign) => (sign > 0 ? "cyclonic" : "anticyclonic"))
  shown.setv({ data })
  const count = chosen.length.toLocaleString("en")
  heading.text = `<b>${starts[window]}</b>: ${count} ${chosen.length == 1 ? "vortex" : "vortices"}`
}

function showTrack(row) {
  const chosen = row == null ? [] : where((k) => rows.track[k] == rows.track[row])
  paths.data = copies(chosen, "path", moments)
  outlines.data = copies(chosen, "outline", vertices)
  if (row == null) {
    note.text = hint
    return
  }
  const windows = chosen.map((k) => rows.window[k])
  const [first, last] = [Math.min(...windows), Math.max(...windows)].map((k) => starts[k])
  const span = chosen.length == 1 ? `1 window, starting ${first}` : `${chosen.length} windows, starting ${first} to ${last}`
  note.text = `<b>Track ${rows.track[row]}</b>: ${span}`
}

if (cb_obj.event_name == "tap") {
  const [picked] = shown.selected.indices
  showTrack(picked == null ? null : shown.data.row[picked])
  shown.selected.indices = []
} else {
  if (cb_obj === levels) showTrack(null)
  showWindow()
}
