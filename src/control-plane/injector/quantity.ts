// Kubernetes resource quantities, such as 250m, 1.5Gi or 1e9.
import Big from 'big.js';

export const RESOURCE_NAMES = ['cpu', 'memory'] as const;
export type ResourceName = (typeof RESOURCE_NAMES)[number];
export type Quantity = string | number;

const QUANTITY = /^\+?(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:([eE][+-]?\d{1,2})|([numkMGTPE])|([KMGTPE])i)?$/;
const EXPONENTS = { n: -9, u: -6, m: -3, k: 3, M: 6, G: 9, T: 12, P: 15, E: 18 };
const MEBIBYTE = 2 ** 20;

/** Returns undefined for anything that is not a quantity. */
export function amountOf(quantity: Quantity | undefined): Big | undefined {
  const [, digits, exponent = '', decimal, binary] = QUANTITY.exec(String(quantity)) ?? [];
  if (digits === undefined) return undefined;
  if (binary) return new Big(1024).pow('KMGTPE'.indexOf(binary) + 1).times(digits);
  return new Big(digits + (decimal ? `e${EXPONENTS[decimal as keyof typeof EXPONENTS]}` : exponent));
}

/** Rounds to the smallest amount that Kubernetes grants: a thousandth of a core, or a byte. */
export const rounded = (name: ResourceName, amount: Big, direction: 'up' | 'down'): Big =>
  amount.round(name === 'cpu' ? 3 : 0, direction === 'up' ? Big.roundUp : Big.roundDown);

export function quantityOf(name: ResourceName, amount: Big): string {
  const whole = rounded(name, amount, 'up');
  if (whole.eq(0)) return '0';
  if (name === 'cpu') return `${whole.times(1000).toFixed()}m`;
  return whole.mod(MEBIBYTE).eq(0) ? `${whole.div(MEBIBYTE).toFixed()}Mi` : whole.toFixed();
}

type Amounts = readonly (Big | undefined)[];

const sorted = (amounts: Amounts): Big[] =>
  amounts.filter((amount) => amount !== undefined).sort((one, other) => one.cmp(other));

export const least = (amounts: Amounts): Big | undefined => sorted(amounts)[0];
export const greatest = (amounts: Amounts): Big | undefined => sorted(amounts).at(-1);
export const sum = (amounts: Amounts): Big =>
  sorted(amounts).reduce((total, amount) => total.plus(amount), new Big(0));
