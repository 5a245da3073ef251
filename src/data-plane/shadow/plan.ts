import type { RouteSettings } from '../../foundation/config/settings.js';
import type { PathTemplate } from '../../foundation/http/path-template.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../../engines/mapping/compile.js';

/** The catalog lists a migration's drafts under this slot. */
export const SHADOW_SLOT = 'shadow';

/** A route's `shadow` section, compiled. */
export interface ShadowPlan {
  route: string;
  settings: NonNullable<RouteSettings['shadow']>;
  /** Names the migration's drafts and pairs. It changes with either endpoint, so no draft outlives what it was measured on. */
  lineage: string;
  /** The new endpoint's path. Without one, it has the old endpoint's. */
  path: PathTemplate | undefined;
  /** The new endpoint's base URL, if that is not the route's upstream. */
  url: string | undefined;
  sendsCredentials: boolean;
  allowsDataLoss: boolean;
  /** The mapping of `shadow.mapping`, with which the route is switched whatever the catalog says. */
  pinned: Mapping | undefined;
  /** The route as the configuration has it, for export. */
  definition: Json;
}
