import { SSF, type CellObject } from '@e965/xlsx';
import { JsonNumber } from '../../../foundation/json/value.js';
import type { Cell } from './header.js';

const numberFormats = SSF as { is_date(format: string): boolean };

const DAY_MS = 86_400_000;
const ERRORS: Readonly<Record<number, string>> = {
  0x00: '#NULL!',
  0x07: '#DIV/0!',
  0x0f: '#VALUE!',
  0x17: '#REF!',
  0x1d: '#NAME?',
  0x24: '#NUM!',
  0x2a: '#N/A',
};

/** Reads a cell's value. Its display format matters only for dates and for leading zeros. */
export function readSheetCell(cell: CellObject | undefined, countsFrom1904: boolean): Cell {
  const value = cell?.v;
  if (cell?.t === 'e') return ERRORS[Number(value)] ?? '#ERROR';
  if (value === undefined || cell?.t === 'z') return null;
  if (typeof value === 'boolean') return value;
  if (typeof value === 'string') return value.replace(/\r\n?/g, '\n').trim() || null;
  if (value instanceof Date) return value.toISOString();
  if (!Number.isFinite(value)) return '#NUM!';

  const format = typeof cell?.z === 'string' ? cell.z : '';
  if (/^00+$/.test(format) && Number.isInteger(value) && value >= 0) {
    return String(value).padStart(format.length, '0');
  }
  const date = numberFormats.is_date(format) ? spellDate(value, format, countsFrom1904) : undefined;
  return date ?? new JsonNumber(String(value));
}

/** Formats a date as ISO 8601 with no zone, since a workbook has none. */
function spellDate(serial: number, format: string, countsFrom1904: boolean): string | undefined {
  if (serial < 0 || serial > 2_900_000) return undefined;
  const ms = Math.round(serial * DAY_MS);
  // Excel wrongly treats 1900 as a leap year, which shifts the dates after February 1900 by one day.
  const dayZero = countsFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, serial < 60 ? 31 : 30);
  const [day, time = ''] = new Date(dayZero + ms)
    .toISOString()
    .replace(/(\.000)?Z/, '')
    .split('T');
  if (/\[(h+|m+|s+)\]/i.test(format))
    return String(Math.floor(ms / 3_600_000)).padStart(2, '0') + time.slice(2);

  const tokens = format.replace(/"[^"]*"|\[[^\]]*\]|\\./g, '');
  const showsTime = /[hs]/i.test(tokens);
  if (showsTime && serial < 1 && !/[dy]/i.test(tokens)) return time;
  return showsTime || ms % DAY_MS !== 0 ? `${day ?? ''}T${time}` : day;
}
