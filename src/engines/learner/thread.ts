// The learning thread. Mappings and exact JSON do not survive the copy between threads, so they travel as text.
import { backgroundWork } from '../../foundation/util/background-thread.js';
import { compactJson } from '../../foundation/json/write.js';
import { learnRepair } from './repair/repair.js';
import { examplesIn } from './example.js';
import { learnFromExamples } from './examples/learn.js';
import { learnLesson, previewLesson } from './lessons.js';

const JOBS = {
  examples(pairs: string) {
    const { mapping, open } = learnFromExamples(examplesIn(pairs));
    return { mapping: compactJson(mapping.definition), open };
  },
  repair: learnRepair,
  lesson: learnLesson,
  preview: previewLesson,
};

export type Jobs = typeof JOBS;

export default backgroundWork(({ name, input }: { name: keyof Jobs; input: never }) => JOBS[name](input));
