name: Dayton plant
reader: { decimalPoint: true }
fields:
  - { target: plant, constant: dayton }
  - { target: order, source: work_order }
  - { target: day, source: run_date, date: { from: M/d/yyyy, to: yyyy-MM-dd } }
  - { target: machine, expr: "line + ' ' + station" }
  # Dayton counts everything that it made, and Graz only what was good.
  - { target: goodUnits, expr: int(units_made) - int(units_rejected) }
  - { target: scrapUnits, source: units_rejected, type: integer }
  - { target: massKg, source: weight_lb, scale: 0.45359237 }
  - { target: status, source: qa_hold, values: { N: released, Y: held } }
